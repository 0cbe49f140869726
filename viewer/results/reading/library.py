"""The documents stored in a study, and taking what they hold into the readers' own lists."""

import hashlib
import itertools
import logging
import threading
from collections.abc import Iterator
from contextlib import suppress
from typing import Any, Literal

from pydantic import BaseModel, Field, ValidationError
from pydicom import Dataset, uid

from storage.dicom.datasets import pydicom_errors
from storage.errors import InvalidInputError, NotFoundError, VoxportError
from storage.index.catalog import Instance
from viewer.annotations.documents import Documents
from viewer.annotations.model import Point
from viewer.annotations.store import Annotations
from viewer.results.findings import Findings
from viewer.results.reading import content
from viewer.results.reading.placing import Places
from viewer.results.request import REPORTS
from viewer.scene.layers import Window
from viewer.scene.saved import SavedViews
from viewer.volume.catalog import Volumes

log = logging.getLogger(__name__)

Kind = Literal["report", "key_images", "presentation", "pdf"]
MAX_MARKS = 500
_TAKEN = "taken"


class DocumentSummary(BaseModel):
    uid: str
    kind: Kind
    title: str
    date: str


class CitedView(BaseModel):
    volume: str
    frame: int | None
    point: Point
    window: Window | None = Field(description="From a presentation state.")


class Document(DocumentSummary):
    content: content.Node | None
    views: list[CitedView] = Field(description="The first 200 of its images that are here.")


def _kind(instance: Instance) -> Kind | None:
    named: dict[str, Kind] = {
        uid.KeyObjectSelectionDocumentStorage: "key_images",
        uid.GrayscaleSoftcopyPresentationStateStorage: "presentation",
        uid.EncapsulatedPDFStorage: "pdf",
    }
    return named.get(instance.sop_class, "report" if ".5.1.4.1.1.88." in instance.sop_class else None)


class Library:
    def __init__(self, volumes: Volumes, annotations: Annotations, saved: SavedViews) -> None:
        self._volumes, self._archive, self._annotations, self._saved = (
            volumes,
            volumes.archive,
            annotations,
            saved,
        )
        self._lock = threading.Lock()
        self._current: dict[str, float | None] = {}

    def of_study(self, study: str) -> list[DocumentSummary]:
        return [self._summary(one, kind) for one in self._archive.instances_of(study) if (kind := _kind(one))]

    def get(self, study: str, instance_uid: str) -> Document:
        (instance,) = self._archive.instances_of(study, instance=instance_uid)
        if (kind := _kind(instance)) is None:
            raise NotFoundError(
                f"instance {instance_uid} is not a report, presentation state, key image list or PDF"
            )
        dataset, places = self._archive.parsed(instance), Places(self._volumes.of_study(study))
        with pydicom_errors(f"read instance {instance_uid}"):
            views = list(itertools.islice(_views(dataset, places), 200))
            tree = content.tree(dataset) if "ContentSequence" in dataset else None
        return Document(**vars(self._summary(instance, kind)), content=tree, views=views)

    def pdf(self, study: str, instance_uid: str) -> bytes:
        (instance,) = self._archive.instances_of(study, instance=instance_uid)
        if _kind(instance) != "pdf":
            raise NotFoundError(f"instance {instance_uid} is not a PDF")
        return bytes(self._archive.parsed(instance).get("EncapsulatedDocument") or b"")

    def take_in(self, study: str) -> None:
        """Each mark is taken once, so one that is deleted stays deleted. Cheap unless the study grew."""
        with self._archive.index.read() as index:
            arrival = index.catalog.last_arrival(study)
        if arrival is None or self._current.get(study) == arrival:
            return
        with self._lock:
            with self._archive.index.read() as index:
                known = {record.id for record in index.records.find(REPORTS, study)}
            waiting = [
                one for one in self._archive.instances_of(study) if _kind(one) in ("report", "presentation")
            ]
            own: list[tuple[Instance, Dataset]] = []
            for instance in (one for one in waiting if one.uid not in known):
                try:
                    with pydicom_errors("read it"):
                        dataset = self._archive.parsed(instance)
                        if content.carried_findings(dataset):
                            own.append((instance, dataset))
                        elif dataset.get("Manufacturer") != "Voxport" or dataset.get("Modality") != "PR":
                            self._take_marks(instance, dataset)
                except VoxportError as error:
                    log.warning("the marks of instance %s are not shown: %s", instance.uid, error)
            if own:
                self._restore(study, own, known)
            self._current[study] = arrival

    def _take_marks(self, instance: Instance, dataset: Dataset) -> None:
        study, places = instance.study_uid, Places(self._volumes.of_study(instance.study_uid))
        figures = dict.fromkeys([*content.report_figures(dataset), *content.state_figures(dataset)])
        for figure in itertools.islice(figures, MAX_MARKS):
            for number, mark in enumerate(places.marks(figure)):
                key = hashlib.sha256(repr((instance.uid, figure, number)).encode()).hexdigest()[:32]
                if not self._was_taken(key):
                    with suppress(InvalidInputError):  # Such as a point outside a 2D image.
                        self._annotations.adopt(study, mark, key, instance.uid)
                        with self._archive.index.write() as index:
                            index.records.add(_TAKEN, key, {}, study)

    def _was_taken(self, key: str) -> bool:
        with self._archive.index.read() as index:
            return index.records.get(_TAKEN, key) is not None

    def _restore(self, study: str, reports: list[tuple[Instance, Dataset]], known: set[str]) -> None:
        """From the latest of our own reports that this node did not write."""
        stored = [self._archive.parsed(one) for one in self._archive.instances_of(study) if one.uid in known]
        replaced = {one for dataset in (*stored, *(d for _, d in reports)) for one in _predecessors(dataset)}
        latest = max(reports, key=lambda pair: (pair[0].uid not in replaced, _written(pair[1])))
        instance, dataset = latest
        if instance.uid in replaced or any(_written(one) > _written(dataset) for one in stored):
            return
        try:
            findings = Findings.model_validate_json(content.carried_findings(dataset))
        except ValidationError:
            log.warning(
                "report %s is damaged or is from a newer Voxport, so only its marks are taken", instance.uid
            )
            self._take_marks(instance, dataset)
            return
        here, saved = {volume.id for volume in self._volumes.of_study(study)}, self._saved
        if {one.volume for one in findings.annotations}.union(one.volume for one in findings.sketches) - here:
            return  # Its images have yet to arrive.
        lists: list[tuple[Documents[Any], list[Any]]] = [
            (self._annotations, findings.annotations),
            (saved.sketches, findings.sketches),
            (saved.bookmarks, findings.bookmarks),
            (saved.notes, findings.notes),
        ]
        if any(one.study != study for _, items in lists for one in items):
            log.warning(
                "report %s was written for another study, so nothing is restored from it", instance.uid
            )
            return
        with self._archive.index.write() as index:
            for documents, items in lists:
                documents.restore(index, study, items)
            index.records.add(REPORTS, instance.uid, {}, study)

    def _summary(self, instance: Instance, kind: Kind) -> DocumentSummary:
        with self._archive.fields(instance) as fields:
            name = fields.item("ConceptNameCodeSequence")
            titles = (
                fields.text("DocumentTitle"),
                fields.text("SeriesDescription"),
                name and name.text("CodeMeaning"),
            )
            date = fields.text("ContentDate") or fields.text("PresentationCreationDate")
        return DocumentSummary(uid=instance.uid, kind=kind, title=next(filter(None, titles), ""), date=date)


def _written(report: Dataset) -> str:
    return f"{report.get('ContentDate', '')}{report.get('ContentTime', '')}"


def _predecessors(report: Dataset) -> list[str]:
    return [
        image for one in report.get("PredecessorDocumentsSequence", ()) for image, _ in content.images_in(one)
    ]


def _views(dataset: Dataset, places: Places) -> Iterator[CitedView]:
    voi = [
        (one, content.images_in(one))
        for one in dataset.get("SoftcopyVOILUTSequence", ())
        if "WindowWidth" in one
    ]
    for image in content.images_in(dataset):
        if place := places.on_image(image):
            windows = (
                Window(center=one.WindowCenter, width=one.WindowWidth)
                for one, images in voi
                if (not images or image in images) and one["WindowWidth"].VM == 1
            )
            yield CitedView(
                volume=place[0].id, frame=place[1], point=place[2][0].tolist(), window=next(windows, None)
            )
