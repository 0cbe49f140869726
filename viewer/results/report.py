"""Annotations as a TID 1500 Measurement Report (PS3.16)."""

import math
import uuid
from collections.abc import Sequence

import numpy as np
from highdicom import sr
from pydicom import Dataset, uid
from pydicom.sr.codedict import codes
from pydicom.sr.coding import Code
from pydicom.valuerep import format_number_as_ds

from storage.dicom.part10 import IMPLEMENTATION_UID
from viewer.annotations.model import Annotation, Measurement, SourceImage
from viewer.results.identity import MANUFACTURER
from viewer.volume.grid import Floats

SERIES_NUMBER = 9001

_UNITS = {
    "mm": Code("mm", "UCUM", "mm"),
    "mm2": Code("mm2", "UCUM", "mm2"),
    "px": Code("{pixels}", "UCUM", "pixels"),
    "px2": Code("{pixels}", "UCUM", "pixels"),
    "deg": Code("deg", "UCUM", "degrees"),
    "HU": Code("[hnsf'U]", "UCUM", "Hounsfield unit"),
    "SUV": Code("g/ml{SUVbw}", "UCUM", "Standardized Uptake Value body weight"),
    "Bq/ml": Code("Bq/ml", "UCUM", "Bq/ml"),
    "counts": Code("{counts}", "UCUM", "counts"),
    "Gy": Code("Gy", "UCUM", "Gy"),
}
_ARBITRARY = Code("[arb'U]", "UCUM", "arbitrary unit")
_NAMES = {
    "length": Code("410668003", "SCT", "Length"),
    "long_axis": Code("103339001", "SCT", "Long axis"),
    "short_axis": Code("103340004", "SCT", "Short axis"),
    "angle": Code("1483009", "SCT", "Angle"),
    "area": Code("42798000", "SCT", "Area"),
    "mean": Code("373098007", "SCT", "Mean"),
    "deviation": Code("386136009", "SCT", "Standard Deviation"),
    "minimum": Code("255605001", "SCT", "Minimum"),
    "maximum": Code("56851009", "SCT", "Maximum"),
}
# OHIF recognises a mark that it can edit by this identifier.
_TRACKING = {"length": "Cornerstone3DTools@^0.1.0:Length"}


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
    name = _TRACKING.get(annotation.kind, f"Voxport {annotation.kind}")
    tracking = sr.TrackingIdentifier(f"2.25.{uuid.UUID(annotation.id).int}", name)
    is_lines = annotation.kind in ("length", "angle", "bidirectional")
    group = _lines(annotation, tracking) if is_lines else _region(annotation, tracking)
    if annotation.text:
        text = annotation.text.replace("\t", " ")  # A Text Value may hold line breaks, but no tab.
        group[0].ContentSequence.append(sr.TextContentItem(codes.DCM.Comment, text, "CONTAINS"))
    return group


def _lines(
    annotation: Annotation, tracking: sr.TrackingIdentifier
) -> sr.MeasurementsAndQualitativeEvaluations:
    image, measurements = annotation.image, []
    parts = np.split(_coordinates(annotation), len(annotation.measurements))
    for measured, part in zip(annotation.measurements, parts, strict=True):
        place = (
            sr.CoordinatesForMeasurement("POLYLINE", part, _source(image))
            if image
            else sr.CoordinatesForMeasurement3D("POLYLINE", part, annotation.frame_of_reference)
        )
        measurements.append(_number(measured, [place]))
    return sr.MeasurementsAndQualitativeEvaluations(tracking, measurements=measurements)


def _region(
    annotation: Annotation, tracking: sr.TrackingIdentifier
) -> sr.MeasurementsAndQualitativeEvaluations:
    image, points = annotation.image, _coordinates(annotation)
    if annotation.kind in ("point", "arrow"):
        shape, points = "POINT", points[:1]
    elif annotation.kind == "ellipse":
        shape = "ELLIPSE"
    else:
        shape, points = "POLYLINE" if image else "POLYGON", np.vstack([points, points[:1]])
    region = (
        sr.ImageRegion(shape, points, _source(image))
        if image
        else sr.ImageRegion3D(shape, points, annotation.frame_of_reference)
    )
    measurements = [_number(measured) for measured in annotation.measurements]
    return sr.PlanarROIMeasurementsAndQualitativeEvaluations(  # type: ignore[return-value]
        tracking, referenced_region=region, measurements=measurements or None
    )


def _coordinates(annotation: Annotation) -> Floats:
    """In its image's pixels if it has one. Of two axes, the longer comes first (PS3.3 C.18.6.1.2)."""
    region, points = annotation.region, annotation.points
    found = np.array(annotation.image.pixels if annotation.image else region.points if region else points)
    has_axes = annotation.kind in ("ellipse", "bidirectional")
    return found[[2, 3, 0, 1]] if has_axes and math.dist(*points[:2]) < math.dist(*points[2:]) else found


def _number(
    measured: Measurement,
    places: Sequence[sr.CoordinatesForMeasurement | sr.CoordinatesForMeasurement3D] | None = None,
) -> sr.Measurement:
    unit = _UNITS.get(measured.unit, _ARBITRARY)
    item = sr.Measurement(_NAMES[measured.name], measured.value, unit, referenced_coordinates=places)
    item[0].MeasuredValueSequence[0].NumericValue = format_number_as_ds(measured.value)
    return item


def _views_only(captures: Sequence[Dataset]) -> sr.MeasurementsAndQualitativeEvaluations:
    """The template needs at least one group."""
    images = [
        sr.SourceImageForMeasurementGroup(image.SOPClassUID, image.SOPInstanceUID) for image in captures
    ]
    tracking = sr.TrackingIdentifier(uid.generate_uid(None), "No annotations")
    return sr.MeasurementsAndQualitativeEvaluations(tracking, source_images=images)


def _source(image: SourceImage) -> sr.SourceImageForRegion:
    return sr.SourceImageForRegion(image.sop_class, image.instance, [image.frame] if image.frame else None)
