"""Series as scanners write them."""

import random

import numpy as np
import pytest
from pydicom import uid
from pydicom.encaps import encapsulate

from tests.support.images import image, item, new_uid, series, store


def listed(api, datasets):
    store(api.archive, *datasets)
    found = api.call("GET", f"/series/{datasets[0].SeriesInstanceUID}/volumes")["items"]
    assert sum(one["frame_count"] for one in found) == sum(d.get("NumberOfFrames", 1) for d in datasets)
    return found


def value(api, volume, point):
    return api.call("GET", f"/volumes/{volume['id']}/probe", point=",".join(map(str, point)))["value"]


def flat(number, *frames):
    return np.full((*frames, 4, 4), np.reshape(number, (*frames, 1, 1)), np.int16)


def same_series():
    return {"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid()}


def test_slices_are_ordered_by_position_and_a_localizer_stands_apart(api):
    shared, numbers = same_series(), [4, 1, 6, 2, 5, 3]
    slices = [
        image(flat(z), ImagePositionPatient=[0, 0, z], InstanceNumber=number, **shared)
        for z, number in enumerate(numbers)
    ]
    scout = image(flat(99), ImageOrientationPatient=[1, 0, 0, 0, 0, -1], **shared)
    volume, stack = listed(api, [*slices[:3], scout, *slices[3:]])
    assert (volume["kind"], stack["kind"]) == ("volume", "stack")
    assert [value(api, volume, (1, 1, z)) for z in range(6)] == list(range(6))
    assert value(api, stack, (1, 0, -1)) == 99


@pytest.mark.parametrize(
    ("keyword", "values", "label"),
    [
        ("TemporalPositionIdentifier", (1, 2, 3), "phase 2"),
        ("EchoNumbers", (1, 2, 3), "echo 2"),
        ("DiffusionBValue", (0.0, 500.0, 1000.0), "b 500"),
        ("AcquisitionNumber", (7, 8, 9), "acquisition 8"),
        ("AcquisitionTime", ("235900", "235950", "000040"), "2 of 3"),
        ("InstanceNumber", (1, 2, 3), "2 of 3"),
    ],
)
def test_repeats_of_each_position_become_separate_volumes(api, keyword, values, label):
    shared = same_series() | {"Modality": "MR"}
    slices = [
        image(flat(10 * phase + z), ImagePositionPatient=[0, 0, z], **shared, **{keyword: mark})
        for phase, mark in enumerate(values)
        for z in range(4)
    ]
    random.Random(1).shuffle(slices)
    volumes = listed(api, slices)
    assert [[value(api, one, (1, 1, z)) for z in (0, 3)] for one in volumes] == [[0, 3], [10, 13], [20, 23]]
    assert volumes[1]["label"] == label and volumes[0]["phases"] == [one["id"] for one in volumes]


def test_enhanced_frames_take_their_own_groups_then_the_shared_ones_then_the_top_level(api):
    def own(z):
        rescale = [item(RescaleSlope=10, RescaleIntercept=0)] if z == 2 else None
        position = [item(ImagePositionPatient=[10, 20, z])]
        return item(PlanePositionSequence=position, PixelValueTransformationSequence=rescale)

    shared = item(
        PixelMeasuresSequence=[item(PixelSpacing=[2, 3])],
        PixelValueTransformationSequence=[item(RescaleSlope=2, RescaleIntercept=0)],
    )
    (volume,) = listed(
        api,
        [
            image(
                flat([1, 2, 3], 3),
                SOPClassUID=uid.EnhancedCTImageStorage,
                RescaleSlope=1000,
                SharedFunctionalGroupsSequence=[shared],
                PerFrameFunctionalGroupsSequence=[own(4), own(0), own(2)],
            )
        ],
    )
    assert volume["spacing"] == [3, 2, 2]
    assert [value(api, volume, (19, 26, z)) for z in (0, 2, 4)] == [4, 30, 2]


@pytest.mark.parametrize("between", [4, -4])
def test_a_reconstructed_nm_file_is_a_volume(api, between):
    detector = item(ImagePositionPatient=[5, 6, 100], ImageOrientationPatient=[1, 0, 0, 0, 1, 0])
    dataset = image(
        flat([1, 2, 3], 3),
        SOPClassUID=uid.NuclearMedicineImageStorage,
        Modality="NM",
        ImageType=["ORIGINAL", "PRIMARY", "RECON TOMO", "EMISSION"],
        ImagePositionPatient=None,
        ImageOrientationPatient=None,
        SpacingBetweenSlices=between,
        SliceVector=[1, 2, 3],
        DetectorInformationSequence=[detector],
    )
    (volume,) = listed(api, [dataset])
    assert volume["kind"] == "volume"
    assert [value(api, volume, (6, 7, 100 + n * between)) for n in range(3)] == [1, 2, 3]


def test_a_mosaic_is_a_stack_with_a_warning(api):
    (stack,) = listed(api, series(3, Modality="MR", ImageType=["ORIGINAL", "PRIMARY", "M", "MOSAIC"]))
    assert stack["kind"] == "stack" and "mosaic" in stack["warnings"][0]


@pytest.mark.parametrize("syntax", [uid.JPEG2000Lossless, uid.MPEG4HP41], ids=["garbled", "video"])
def test_an_image_that_cannot_be_decoded_says_why_and_spares_its_series(api, syntax):
    slices = series(5)
    broken = slices[2]
    broken.file_meta.TransferSyntaxUID, broken.PixelData = syntax, encapsulate([b"not a picture!"])
    volume = listed(api, slices)[0]
    layer = {"volume": volume["id"], "window": {"center": 1.5, "width": 2}}
    for mode in ("slice", "mip"):
        scene = {"size": [20, 25], "camera": {"view": "coronal"}, "layers": [layer | {"mode": mode}]}
        assert api.picture(scene)[2::5, 10, 0].tolist() == [255, 255, 0, 255, 255]
    found = api.call("GET", f"/series/{broken.SeriesInstanceUID}/volumes")["items"]
    assert any(
        f"{broken.SOPInstanceUID} cannot be shown" in text for one in found for text in one["warnings"]
    )


def test_a_volume_keeps_its_id_while_its_series_grows(api):
    slices = series(6)
    first, grown = api.add(slices[:3]), api.add(slices[3:])
    assert (first["id"], first["frame_count"], grown["frame_count"]) == (grown["id"], 3, 6)
