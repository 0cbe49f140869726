"""A picture as a Secondary Capture (PS3.3 A.8.1): plain 8-bit RGB, which every PACS can show."""

import highdicom
from pydicom import Dataset, uid

from viewer.render.request import Pixels
from viewer.results.identity import MANUFACTURER
from viewer.scene.overlay import direction_letters
from viewer.scene.resolve import Resolved

SERIES_NUMBER = 9002


def build_capture(pixels: Pixels, resolved: Resolved, series_uid: str, number: int) -> Dataset:
    volume, pose = resolved.volumes[0], resolved.pose
    capture = highdicom.sc.SCImage(
        pixel_array=pixels,
        photometric_interpretation="RGB",
        bits_allocated=8,
        coordinate_system="PATIENT",
        study_instance_uid=volume.series.study_uid,
        series_instance_uid=series_uid,
        series_number=SERIES_NUMBER,
        sop_instance_uid=uid.generate_uid(None),
        instance_number=number,
        manufacturer=MANUFACTURER,
        patient_orientation=("L", "P"),  # It insists on one; the true one follows.
    )
    sides = [direction_letters(pose.right), direction_letters(-pose.up)]
    capture.PatientOrientation = sides if volume.is_placed else []
    capture.ImageType = ["DERIVED", "SECONDARY"]
    capture.ConversionType = "WSD"
    capture.BurnedInAnnotation = "YES"
    capture.Laterality = ""
    if any(frame.image.lossy for shown in resolved.volumes for frame in shown.frames):
        capture.LossyImageCompression = "01"
    for keyword in ("RescaleIntercept", "RescaleSlope", "RescaleType", "WindowCenter", "WindowWidth"):
        capture.pop(keyword, None)
    return capture
