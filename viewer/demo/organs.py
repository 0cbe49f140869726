"""The phantom's organs, as a Segmentation."""

from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray
from pydicom import Dataset, uid
from pydicom.sr.coding import Code

_ANATOMY = Code("91723000", "SCT", "Anatomical Structure")
_ABNORMAL = Code("49755003", "SCT", "Morphologically Abnormal Structure")
# Each one's SNOMED CT code, that code's meaning, and its colour. Their labels count from 1.
ORGANS = {
    "Left lung": ("44029006", "Left lung", "#e9a3a8"),
    "Right lung": ("3341006", "Right lung", "#dd95b4"),
    "Lung vessels": ("59820001", "Blood vessel", "#5b8def"),
    "Trachea": ("44567001", "Trachea", "#8fd8e8"),
    "Nodule": ("27925004", "Nodule", "#8fe04a"),
    "Heart": ("80891009", "Heart", "#c4463f"),
    "Aorta": ("15825003", "Aorta", "#f0623c"),
    "Liver": ("10200004", "Liver", "#a5603f"),
    "Stomach": ("69695003", "Stomach", "#e0b050"),
    "Spine": ("421060004", "Spine", "#e6d7a8"),
    "Sternum": ("56873002", "Sternum", "#f0e6c8"),
    "Left ribs": ("113197003", "Rib", "#eadfc8"),
    "Right ribs": ("113197003", "Rib", "#eadfc8"),
    "Left shoulder": ("272673000", "Bone", "#d8cdb4"),
    "Right shoulder": ("272673000", "Bone", "#d8cdb4"),
}


def segmentation(images: Sequence[Dataset], labels: NDArray[np.uint8], series: str, instance: str) -> Dataset:
    import highdicom

    segments = [
        highdicom.seg.SegmentDescription(
            number,
            name,
            _ABNORMAL if name == "Nodule" else _ANATOMY,
            Code(value, "SCT", meaning),
            "MANUAL",
            display_color=highdicom.color.CIELabColor.from_rgb(*bytes.fromhex(color[1:])),
        )
        for number, (name, (value, meaning, color)) in enumerate(ORGANS.items(), 1)
    ]
    made: Dataset = highdicom.seg.Segmentation(
        images,
        labels,
        "LABELMAP",
        segments,
        series_instance_uid=series,
        series_number=2,
        sop_instance_uid=instance,
        instance_number=1,
        manufacturer="Voxport",
        manufacturer_model_name="Phantom",
        software_versions="1",
        device_serial_number="0",
        series_description="Organs",
        transfer_syntax_uid=uid.ExplicitVRLittleEndian,
    )
    # The same in every run, so that pushing the study again adds nothing.
    del made.ContributingEquipmentSequence
    for keyword in ("Content", "InstanceCreation", "Series"):
        setattr(made, f"{keyword}Date", images[0].StudyDate)
        setattr(made, f"{keyword}Time", images[0].StudyTime)
    for item in (*made.DimensionOrganizationSequence, *made.DimensionIndexSequence):
        item.DimensionOrganizationUID = series
    return made
