"""Annotations in the index."""

from collections.abc import Sequence
from typing import Any

from storage.errors import InvalidInputError
from storage.index.database import Transaction
from viewer.annotations.documents import Documents
from viewer.annotations.measure import measurements, source_image
from viewer.annotations.model import Annotation, Mark
from viewer.volume.catalog import Volumes
from viewer.volume.model import Volume
from viewer.volume.values import Values


class Annotations(Documents[Annotation]):
    def __init__(self, volumes: Volumes, values: Values) -> None:
        super().__init__(volumes.archive.index, "annotation", Annotation)
        self._volumes, self._values = volumes, values

    def shown_in(self, volumes: Sequence[Volume]) -> list[Annotation]:
        studies = dict.fromkeys(volume.series.study_uid for volume in volumes)
        return [annotation for study in studies for annotation in self.of_study(study)]

    def add(self, study: str, mark: Mark, annotation_id: str | None = None) -> Annotation:
        return self.insert(study, self.measured(study, mark), annotation_id)

    def replace(self, study: str, annotation_id: str, mark: Mark, revision: int) -> Annotation:
        return self.update(study, annotation_id, self.measured(study, mark), revision)

    def adopt(self, study: str, mark: Mark, annotation_id: str, source: str) -> Annotation:
        """Another system's mark. It exists elsewhere, so it does not keep the study from retention."""
        return self.insert(study, self.measured(study, mark) | {"source": source}, annotation_id, hold=False)

    def _own(self, index: Transaction, study: str) -> list[Annotation]:
        return [one for one in super()._own(index, study) if not one.source]

    def measured(self, study: str, mark: Mark) -> dict[str, Any]:
        """What is stored of it."""
        self._volumes.archive.study(study)
        whole = self._volumes.get(mark.volume)
        volume = whole.at(mark.points[0], mark.frame)
        if volume.series.study_uid != study:
            raise InvalidInputError(
                f"volume {mark.volume} belongs to another study, so it cannot be annotated here"
            )
        image = source_image(mark, volume)
        values = measurements(self._volumes.archive, mark, volume, self._values.suv_factor(whole))
        return mark.model_dump(mode="json", include=set(Mark.model_fields)) | {
            "frame": volume.first_frame if volume.kind == "stack" else None,
            "series": volume.series.uid,
            "measured_on": ", ".join(
                filter(None, (volume.series.description or volume.series.modality, volume.label))
            )
            or "a series",
            "frame_of_reference": volume.frame_of_reference,
            "image": image and image.model_dump(mode="json"),
            "measurements": [value.model_dump(mode="json") for value in values],
        }
