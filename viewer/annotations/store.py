"""Annotations in the index."""

import uuid
from collections.abc import Sequence
from datetime import UTC, datetime
from typing import Any

from storage.errors import ConflictError, InvalidInputError, NewerFormatError, NotFoundError
from storage.index.database import Transaction
from storage.index.records import Record
from viewer.annotations.measure import measurements, source_image
from viewer.annotations.model import Annotation, Mark
from viewer.volume.catalog import Volumes
from viewer.volume.model import Volume

KIND = "annotation"
FORMAT = 1


class Annotations:
    def __init__(self, volumes: Volumes) -> None:
        self._volumes, self._index = volumes, volumes.archive.index

    def of_study(self, study: str, limit: int | None = None, offset: int = 0) -> list[Annotation]:
        with self._index.read() as index:
            return [_annotation(record) for record in index.records.find(KIND, study, limit, offset)]

    def shown_in(self, volumes: Sequence[Volume]) -> list[Annotation]:
        studies = dict.fromkeys(volume.series.study_uid for volume in volumes)
        return [annotation for study in studies for annotation in self.of_study(study)]

    def get(self, study: str, annotation_id: str) -> Annotation:
        with self._index.read() as index:
            return _annotation(_existing(index, study, annotation_id))

    def add(self, study: str, mark: Mark) -> Annotation:
        body = self._body(study, mark)
        with self._index.write() as index:
            if index.catalog.series(uid=body["series"]) is None:
                raise NotFoundError(f"the series of {mark.volume} has just been deleted")
            index.records.hold(study, study)
            return _annotation(index.records.add(KIND, uuid.uuid4().hex, body, study))

    def replace(self, study: str, annotation_id: str, mark: Mark, revision: int) -> Annotation:
        body = self._body(study, mark)
        with self._index.write() as index:
            if (current := _existing(index, study, annotation_id).revision) != revision:
                raise ConflictError(
                    f"someone changed the annotation, now at revision {current}, not {revision}; reload it"
                )
            index.records.replace(KIND, annotation_id, body)
            index.records.hold(study, study)
            return _annotation(_existing(index, study, annotation_id))

    def remove(self, study: str, annotation_id: str) -> None:
        with self._index.write() as index:
            index.records.remove(KIND, _existing(index, study, annotation_id).id)
            if not index.records.find(KIND, study, limit=1):
                index.records.release(study)

    def mark_reported(self, index: Transaction, study: str, reported: Sequence[Annotation]) -> None:
        """Lets retention drop the annotations, unless they changed while their report was being written."""
        if [_annotation(record) for record in index.records.find(KIND, study)] == list(reported):
            index.records.release(study)

    def _body(self, study: str, mark: Mark) -> dict[str, Any]:
        self._volumes.archive.study(study)
        volume = self._volumes.get(mark.volume).at(mark.points[0], mark.frame)
        if volume.series.study_uid != study:
            raise InvalidInputError(
                f"volume {mark.volume} belongs to another study, so it cannot be annotated here"
            )
        image = source_image(mark, volume)
        return mark.model_dump(mode="json", include=set(Mark.model_fields)) | {
            "format": FORMAT,
            "frame": volume.first_frame if volume.kind == "stack" else None,
            "series": volume.series.uid,
            "frame_of_reference": volume.frame_of_reference,
            "image": image and image.model_dump(mode="json"),
            "measurements": [value.model_dump(mode="json") for value in measurements(mark, volume)],
        }


def _existing(index: Transaction, study: str, annotation_id: str) -> Record:
    record = index.records.get(KIND, annotation_id)
    if record is None or record.study_uid != study:
        raise NotFoundError(f"this study has no annotation {annotation_id!r}")
    return record


def _annotation(record: Record) -> Annotation:
    body = dict(record.body)
    if body.pop("format") > FORMAT:
        raise NewerFormatError(f"annotation {record.id} was saved by a newer Voxport; upgrade this one")
    created_at = datetime.fromtimestamp(record.created_at, UTC)
    return Annotation(
        id=record.id, revision=record.revision, study=record.study_uid, created_at=created_at, **body
    )
