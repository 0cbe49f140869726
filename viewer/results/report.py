"""Annotations as a TID 1500 Measurement Report (PS3.16)."""

import uuid
from collections.abc import Sequence

import numpy as np
from highdicom import sr
from pydicom import Dataset, uid
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code
from pydicom.valuerep import format_number_as_ds

from storage.dicom.part10 import IMPLEMENTATION_UID
from viewer.annotations.model import Annotation, SourceImage
from viewer.results.identity import MANUFACTURER

SERIES_NUMBER = 9001

_UNITS = {"mm": Code("mm", "UCUM", "mm"), "px": Code("{pixels}", "UCUM", "pixels")}
# OHIF recognises a mark that it can edit by this identifier.
_TRACKING = {"length": "Cornerstone3DTools@^0.1.0:Length", "point": "Voxport point"}


def build_report(
    annotations: Sequence[Annotation],
    evidence: Sequence[Dataset],
    captures: Sequence[Dataset],
    previous: Dataset | None,
) -> Dataset:
    groups = [_group(annotation) for annotation in annotations] or [_views_only(captures)]
    device = sr.DeviceObserverIdentifyingAttributes(IMPLEMENTATION_UID, name=MANUFACTURER)
    content = sr.MeasurementReport(
        observation_context=sr.ObservationContext(
            observer_device_context=sr.ObserverContext(codes.DCM.Device, device)
        ),
        procedure_reported=Code("363679005", "SCT", "Imaging procedure"),
        imaging_measurements=groups,
        title=codes.DCM.ImagingMeasurementReport,
    )
    # The plainer class where it will do, since more systems accept it.
    kind = sr.ComprehensiveSR if all(annotation.image for annotation in annotations) else sr.Comprehensive3DSR
    return kind(
        evidence=[*evidence, *captures],
        content=content[0],
        series_instance_uid=uid.generate_uid(None),
        series_number=SERIES_NUMBER,
        sop_instance_uid=uid.generate_uid(None),
        instance_number=1,
        manufacturer=MANUFACTURER,
        is_complete=True,
        previous_versions=[previous] if previous else None,
    )


def _group(annotation: Annotation) -> sr.MeasurementsAndQualitativeEvaluations:
    # The UID follows from the annotation's id, so that each report tracks it as the same finding.
    tracking = sr.TrackingIdentifier(f"2.25.{uuid.UUID(annotation.id).int}", _TRACKING[annotation.kind])
    group = _point(annotation, tracking) if annotation.kind == "point" else _length(annotation, tracking)
    if annotation.text:
        text = annotation.text.replace("\t", " ")  # A Text Value may hold line breaks, but no tab.
        group[0].ContentSequence.append(sr.TextContentItem(codes.DCM.Comment, text, "CONTAINS"))
    return group


def _length(
    annotation: Annotation, tracking: sr.TrackingIdentifier
) -> sr.MeasurementsAndQualitativeEvaluations:
    image, (length,) = annotation.image, annotation.measurements
    place: sr.CoordinatesForMeasurement | sr.CoordinatesForMeasurement3D
    if image:
        place = sr.CoordinatesForMeasurement("POLYLINE", np.array(image.pixels), _source(image))
    else:
        place = sr.CoordinatesForMeasurement3D(
            "POLYLINE", np.array(annotation.points), annotation.frame_of_reference
        )
    measurement = sr.Measurement(
        codes.SCT.Length, length.value, _UNITS[length.unit], referenced_coordinates=[place]
    )
    measurement[0].MeasuredValueSequence[0].NumericValue = format_number_as_ds(length.value)
    return sr.MeasurementsAndQualitativeEvaluations(tracking, measurements=[measurement])


def _point(
    annotation: Annotation, tracking: sr.TrackingIdentifier
) -> sr.MeasurementsAndQualitativeEvaluations:
    image = annotation.image
    region: sr.ImageRegion | sr.ImageRegion3D
    if image:
        region = sr.ImageRegion("POINT", np.array(image.pixels), _source(image))
    else:
        region = sr.ImageRegion3D("POINT", np.array(annotation.points), annotation.frame_of_reference)
    return sr.PlanarROIMeasurementsAndQualitativeEvaluations(tracking, referenced_region=region)  # type: ignore[return-value]


def _views_only(captures: Sequence[Dataset]) -> sr.MeasurementsAndQualitativeEvaluations:
    """The template needs at least one group."""
    images = [
        sr.SourceImageForMeasurementGroup(image.SOPClassUID, image.SOPInstanceUID) for image in captures
    ]
    tracking = sr.TrackingIdentifier(uid.generate_uid(None), "No annotations")
    return sr.MeasurementsAndQualitativeEvaluations(tracking, source_images=images)


def _source(image: SourceImage) -> sr.SourceImageForRegion:
    return sr.SourceImageForRegion(image.sop_class, image.instance, [image.frame] if image.frame else None)
