"""One save: a report and its captures, filed in the study and queued for a peer in one transaction."""

from collections.abc import Sequence
from contextlib import ExitStack
from dataclasses import dataclass
from datetime import datetime

from pydicom import Dataset, uid

from dicom_node.transfers.send import queue_send
from storage.archive import RESULTS, Archive
from storage.dicom.datasets import encode_file
from storage.errors import ConflictError, InvalidInputError
from storage.index.catalog import Instance
from storage.index.jobs import Job
from viewer.annotations.model import Annotation
from viewer.annotations.store import Annotations
from viewer.render.renderer import Renderer
from viewer.results.capture import build_capture
from viewer.results.identity import read_identity, reference, stamp
from viewer.results.report import build_report
from viewer.scene.model import Scene
from viewer.scene.resolve import Resolved, Resolver

_REPORTS = "report"


@dataclass(frozen=True)
class Saved:
    instances: list[Instance]
    """The report, then the captures."""
    job: Job | None


@dataclass(frozen=True)
class Results:
    archive: Archive
    annotations: Annotations
    resolver: Resolver
    renderer: Renderer

    def save(self, study: str, scenes: Sequence[Scene], peer: str | None) -> Saved:
        instances = self.archive.instances_of(study)
        annotations, views = self.annotations.of_study(study), [self._view(study, scene) for scene in scenes]
        previous = self._previous_report(study)
        if not (annotations or views or previous):
            raise InvalidInputError(
                "there is nothing to save: add an annotation, or give a scene in `captures`"
            )
        sources = _sources(instances, annotations, views)
        identity, now = read_identity(self.archive, sources[0]), datetime.now()
        series_uid = uid.generate_uid(None)
        captures = []
        for number, view in enumerate(views, 1):
            pixels = self.renderer.finished(view, annotations).pixels
            assert pixels is not None
            captures.append(
                stamp(build_capture(pixels, view, series_uid, number), identity, "Voxport views", now)
            )
        report = build_report(
            annotations, list(map(_reference, sources)), captures, _reference(previous) if previous else None
        )
        return self._file(
            study, annotations, [stamp(report, identity, "Voxport measurements", now), *captures], peer
        )

    def _view(self, study: str, scene: Scene) -> Resolved:
        overlay = scene.overlay.model_copy(update={"annotations": True})
        view = self.resolver.resolve(scene.model_copy(update={"overlay": overlay}))
        for volume in view.volumes:
            if volume.series.study_uid != study:
                raise InvalidInputError(
                    f"volume {volume.id} belongs to another study, so it cannot be captured here"
                )
        return view

    def _previous_report(self, study: str) -> Instance | None:
        with self.archive.index.read() as index:
            newest_first = (record.id for record in reversed(index.records.find(_REPORTS, study)))
            return next(index.catalog.instances(newest_first), None)

    def _file(
        self, study: str, annotations: list[Annotation], results: list[Dataset], peer: str | None
    ) -> Saved:
        with ExitStack() as stack:
            batch = [stack.enter_context(self.archive.receive()) for _ in results]
            for incoming, result in zip(batch, results, strict=True):
                incoming.write(encode_file(result))
            with self.archive.storing(batch, RESULTS) as (index, filed):
                instances = [one.instance for one in filed if one.instance]
                if len(instances) < len(results):
                    raise ConflictError(
                        "the source images name another patient than their study; nothing was saved"
                    )
                index.records.add(_REPORTS, instances[0].uid, {}, study)
                self.annotations.mark_reported(index, study, annotations)
                for instance in instances:
                    index.records.hold(study, instance.uid)
                return Saved(instances, queue_send(index, peer, instances) if peer else None)


def _sources(
    instances: list[Instance], annotations: list[Annotation], views: list[Resolved]
) -> list[Instance]:
    """The images that the results rest on: a mark's own image, or else its whole series."""
    cited = {annotation.image.instance for annotation in annotations if annotation.image}
    if gone := cited - {instance.uid for instance in instances}:
        raise ConflictError(
            f"an annotation lies on instance {min(gone)}, which was deleted; delete the annotation"
        )
    series = {annotation.series for annotation in annotations if not annotation.image}
    cited |= {frame.instance.uid for view in views for volume in view.volumes for frame in volume.frames}
    return [one for one in instances if one.uid in cited or one.series_uid in series] or instances[:1]


def _reference(instance: Instance) -> Dataset:
    return reference(instance.study_uid, instance.series_uid, instance.sop_class, instance.uid)
