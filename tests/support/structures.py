"""SEGs written by highdicom, and RTSTRUCTs written by pydicom."""

import highdicom
import numpy as np
from pydicom import uid
from pydicom.sr.coding import Code

from tests.support.images import cube_scan, decimals, image, item, new_uid

TISSUE = Code("85756007", "SCT", "Tissue")
COMPLETE = {
    "PatientBirthDate": "",
    "PatientSex": "",
    "AccessionNumber": "",
    "StudyID": "",
    "SliceThickness": 1,
}


def block_scan(field=lambda points: 0 * points[..., 0], side=40, **attributes):
    """One mm voxels around the origin, of a patient and in a space of their own."""
    return cube_scan(
        field, side, **{"PatientID": new_uid(), "FrameOfReferenceUID": new_uid()} | COMPLETE | attributes
    )


def centres(images):
    """The LPS point of each voxel, by slice, row and column."""
    first = images[0]
    across, down = np.reshape(first.ImageOrientationPatient, (2, 3)).astype(float)
    rows, columns = np.mgrid[: first.Rows, : first.Columns]
    plane = (
        columns[..., None] * across * first.PixelSpacing[1] + rows[..., None] * down * first.PixelSpacing[0]
    )
    return np.array([plane + np.array(one.ImagePositionPatient, float) for one in images])


def within(images, center, radius):
    return np.linalg.norm(centres(images) - center, axis=-1) <= radius


def seg(images, masks, kind="BINARY", **options):
    """`masks` are by name."""
    segments = [
        highdicom.seg.SegmentDescription(number, name, TISSUE, TISSUE, "MANUAL")
        for number, name in enumerate(masks, 1)
    ]
    pixels = np.stack(list(masks.values()), axis=-1)
    return highdicom.seg.Segmentation(
        images, pixels, kind, segments, new_uid(), 2, new_uid(), 1, "Test", "Test", "1", "1", **options
    )


def square(center, half, z):
    return [(center[0] + x * half, center[1] + y * half, z) for x, y in ((-1, -1), (1, -1), (1, 1), (-1, 1))]


def rtstruct(images, regions, **attributes):
    """`regions` are lists of contours by name. A contour is its points, or its type and its points."""

    def contour(given):
        kind, points = given if isinstance(given[0], str) else ("CLOSED_PLANAR", given)
        return item(ContourGeometricType=kind, ContourData=decimals(np.ravel(points)))

    first = images[0]
    space = attributes.pop("space", first.FrameOfReferenceUID)
    made = image(
        **{name: first.get(name) for name in ("StudyInstanceUID", "PatientID")} | attributes,
        SOPClassUID=uid.RTStructureSetStorage,
        Modality="RTSTRUCT",
        StructureSetROISequence=[
            item(ROINumber=n, ROIName=name, ReferencedFrameOfReferenceUID=space)
            for n, name in enumerate(regions, 1)
        ],
        ROIContourSequence=[
            item(ReferencedROINumber=n, ContourSequence=list(map(contour, contours)))
            for n, contours in enumerate(regions.values(), 1)
        ],
    )
    del made[0x00280000:0x00290000], made.PixelData, made.FrameOfReferenceUID
    return made


def name_at(api, volume, point, view="axial"):
    layers = [{"volume": volume["id"], "mode": mode} for mode in ("slice", "structures")]
    scene = {"size": [64, 64], "camera": {"view": view, "center": list(map(float, point))}, "layers": layers}
    return api.call("POST", "/pick", {"scene": scene, "pixel": [32, 32]})["name"]
