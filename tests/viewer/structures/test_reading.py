import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.images import decimals, image, new_uid, scan, store
from tests.support.pictures import rotation
from tests.support.structures import COMPLETE, block_scan, name_at, rtstruct, seg, square, within


def refusals(api, volume):
    return " ".join(
        one["reason"] for one in api.call("GET", f"/volumes/{volume['id']}/structures")["refused"]
    )


@pytest.mark.parametrize("kind", ["BINARY", "FRACTIONAL", "LABELMAP"])
def test_each_kind_of_seg_lies_where_its_voxels_are(api, kind):
    images = block_scan()
    masks = {"Left kidney": within(images, (10, 4, -8), 6), "Cyst": within(images, (-9, -6, 9), 4)}
    volume = api.add(images)
    store(
        api.archive,
        seg(
            images,
            {name: mask * (0.8 if kind == "FRACTIONAL" else np.uint8(1)) for name, mask in masks.items()},
            kind,
        ),
    )
    found = api.structures(volume)
    assert {name: one["volume_ml"] for name, one in found.items()} == {
        name: mask.sum() / 1000 for name, mask in masks.items()
    }
    assert (found["Left kidney"]["side"], found["Left kidney"]["min"]) == ("left", [4, -2, -14])
    places = ((10, 4, -8), (-9, -6, 9), (-10, 4, -8), (10, 4, 8))
    assert [name_at(api, volume, one) for one in places] == ["Left kidney", "Cyst", None, None]


def test_of_overlapping_segments_the_smaller_is_named_and_both_keep_their_size(api):
    images = block_scan()
    masks = {"Tumour": within(images, (3, 0, 0), 4), "Organ": within(images, 0, 12)}
    volume = api.add(images)
    store(api.archive, seg(images, masks))
    assert [one["volume_ml"] * 1000 for one in api.structures(volume).values()] == [
        one.sum() for one in masks.values()
    ]
    assert [name_at(api, volume, (x, 0, 0)) for x in (3, -8)] == ["Tumour", "Organ"]


@settings(max_examples=8)
@given(st.tuples(*[st.floats(-1, 1)] * 3), st.sampled_from([0.5, 2.0, 3.0]))
def test_a_seg_on_a_grid_of_its_own_with_its_images_missing_is_placed_by_its_frame_of_reference(
    api, turn, step
):
    images, axes = block_scan(), rotation(*turn).T
    shared = {name: images[0].get(name) for name in ("StudyInstanceUID", "PatientID", "FrameOfReferenceUID")}
    positions = [axes.T @ (-16, -16, z) for z in np.arange(-15, 15, step)]
    absent = scan(
        lambda points: 0 * points[..., 0],
        positions,
        axes[0] * 0.8,
        axes[1] * 0.8,
        (40, 40),
        **shared,
        **COMPLETE,
    )
    mask, volume = within(absent, (5, -3, 2), 7), api.add(images)
    store(api.archive, seg(absent, {"Ball": mask}))
    assert api.structures(volume)["Ball"]["volume_ml"] == pytest.approx(
        mask.sum() * 0.64 * step / 1000, rel=1e-3
    )
    assert [name_at(api, volume, one) for one in ((9, -3, 2), (-5, -3, 2), (5, 7, 2))] == ["Ball", None, None]


def test_on_tilted_uneven_slices_each_is_as_thick_as_it_reaches(api):
    heights, down = [0, 1, 2, 3, 6, 9, 12, 15], (0, np.cos(0.3), np.sin(0.3))
    images = scan(
        lambda p: 0 * p[..., 0],
        [(0, 0, z) for z in heights],
        down=down,
        size=(8, 8),
        PatientID=new_uid(),
        **COMPLETE,
    )
    mask, volume = np.zeros((8, 8, 8), bool), api.add(images)
    mask[[1, 5, 6], :2, :5] = True
    store(api.archive, seg(images, {"Slabs": mask}))
    assert api.structures(volume)["Slabs"]["volume_ml"] == pytest.approx(10 * 7 * np.cos(0.3) / 1000)
    assert [name_at(api, volume, (1, 0, z)) for z in (1, 3, 6, 8, 13)] == [
        "Slabs",
        None,
        None,
        "Slabs",
        "Slabs",
    ]


def test_another_frame_of_reference_is_placed_only_if_its_pixels_are_those_of_the_images_it_cites(api):
    images = block_scan()
    volume, ball = api.add(images), within(images, (8, 0, 0), 5)
    relabelled, shifted, foreign = (
        seg(images, {name: ball}) for name in ("Relabelled", "Shifted", "Foreign")
    )
    for group in shifted.PerFrameFunctionalGroupsSequence:
        place = group.PlanePositionSequence[0]
        place.ImagePositionPatient = decimals(np.add(place.ImagePositionPatient, (30, 0, 0)))
    for element in foreign.iterall():
        if element.keyword == "ReferencedSOPInstanceUID":
            element.value = new_uid()
    for one in (relabelled, shifted, foreign):
        one.FrameOfReferenceUID = new_uid()
    store(api.archive, relabelled, shifted, foreign)
    assert list(api.structures(volume)) == [name_at(api, volume, (8, 0, 0))] == ["Relabelled"]
    assert "its pixels are not those" in refusals(api, volume)
    assert "cites no image of this series" in refusals(api, volume)


def test_a_seg_of_a_radiograph_lies_on_that_image_alone(api):
    flat = {"ImagePositionPatient": None, "ImageOrientationPatient": None, "FrameOfReferenceUID": None}
    flat |= {"SOPClassUID": "1.2.840.10008.5.1.4.1.1.1", "Modality": "CR"}
    shared = {"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid(), "PatientOrientation": ["L", "F"]}
    images = [
        image(np.zeros((8, 8), np.int16), InstanceNumber=n, **flat, **shared, **COMPLETE) for n in (1, 2)
    ]
    volume = api.add(images)
    store(api.archive, seg(images[1:], {"Spot": np.pad(np.ones((1, 2, 2), bool), ((0, 0), (1, 5), (4, 2)))}))
    assert api.structures(volume)["Spot"]["volume_ml"] is None
    assert [name_at(api, volume, one) for one in ((4, 1, 1), (4, 1, 0), (1, 4, 1))] == ["Spot", None, None]


def test_contours_keep_their_holes_and_gaps_and_open_ones_are_refused(api):
    images, planes = block_scan(), np.arange(-4.5, 5)
    ring = [square((0, 0), half, z) for z in planes for half in (10, 5)]
    keyhole = [
        [*square((0, 0), 10, z), (-10, -10, z), *square((0, 0), 5, z)[::-1], (-5, 5, z), (-10, -10, z)]
        for z in planes + 10
    ]
    regions = {
        "Ring": ring,
        "Keyhole": keyhole,
        "Apart": [square((15, 15), 1, z) for z in (-15.5, -14.5, 12.5)],
        "Mixed": [square((-15, 15), 2, 0.5), ("OPEN_PLANAR", square((-15, -15), 2, 0.5))],
        "Wire": [("OPEN_PLANAR", square((0, 0), 18, 0.5))],
        "Bent": [[(0, 0, 0), (9, 0, 0), (9, 9, 4), (0, 9, 0)]],
    }
    volume = api.add(images)
    store(api.archive, rtstruct(images, regions), rtstruct(images, {"Elsewhere": ring}, space=new_uid()))
    found = api.structures(volume)
    sizes = {"Ring": 3, "Keyhole": 3, "Apart": 0.012, "Mixed": 0.016}
    assert {name: one["volume_ml"] for name, one in found.items()} == pytest.approx(sizes, rel=0.02)
    assert "open" in found["Mixed"]["warnings"][0]
    places = ((7, 0, 0), (0, 0, 0), (0, 0, 10), (15, 15, 0), (15, 15, 12.5), (-15, -15, 0.5))
    assert [name_at(api, volume, one) for one in places] == ["Ring", None, None, None, "Apart", None]
    assert all(words in refusals(api, volume) for words in ("open contours", "not flat", "another frame"))


@pytest.mark.parametrize(
    ("heights", "thickness"),
    [
        ((-15.5, -0.5, 14.5), 3),
        ((-15, 15), 2),
        ((-6.5, -3.5, -0.5, 5.5, 8.5), 15),
        ((0, 0.03, 1, 1.03, 2), 3),
        ((0.5, 1.5, 1.5, 2.5), 3),
    ],
)
def test_a_contour_is_as_thick_as_its_run_and_never_fills_a_gap(api, heights, thickness):
    images = block_scan()
    volume, squares = api.add(images), [square((12 * (z % 0.5 > 0), 0), 5, z) for z in heights]
    store(api.archive, rtstruct(images, {"Region": squares}))
    thickness += sum(z % 0.5 > 0 for z in heights)
    assert api.structures(volume)["Region"]["volume_ml"] == pytest.approx(thickness / 10, rel=0.02)


@pytest.mark.parametrize(("frames", "spacing"), [(slice(5, 9), 1 / 3), (slice(5, 6), 5), (slice(5, 9), None)])
def test_a_wrong_spacing_does_not_change_frames_that_lie_on_their_images(api, frames, spacing):
    images, mask = block_scan(), np.zeros((40, 40, 40), bool)
    mask[frames, :10, :10] = True
    volume, made = api.add(images), seg(images, {"Block": mask})
    made.SharedFunctionalGroupsSequence[0].PixelMeasuresSequence[0].SpacingBetweenSlices = (
        spacing and f"{spacing:.6f}"
    )
    store(api.archive, made)
    assert api.structures(volume)["Block"]["volume_ml"] == mask.sum() / 1000


def test_contours_in_another_study_are_shown_only_for_the_same_patient(api):
    images = block_scan()
    volume, region = api.add(images), [square((0, 0), 5, 0.5)]
    store(api.archive, rtstruct(images, {"Planned": region}, StudyInstanceUID=new_uid()))
    store(
        api.archive,
        rtstruct(images, {"Stranger": region}, StudyInstanceUID=new_uid(), PatientName="PHANTOM^OTHER"),
    )
    assert list(api.structures(volume)) == ["Planned"]


def test_five_hundred_structures_are_listed_searched_sorted_drawn_and_picked(api):
    images = block_scan(side=32)
    labels = np.kron(np.arange(1, 513).reshape(8, 8, 8), np.pad(np.ones((3, 3, 3), int), (0, 1)))
    volume = api.add(images)
    store(api.archive, seg(images, {f"Cube {n:03}": labels == n for n in range(1, 501)}, "LABELMAP"))
    assert [one["volume_ml"] for one in api.structures(volume).values()] == [0.027] * 500
    assert list(api.structures(volume, search="cube 49", sort="name")) == [
        f"Cube {n}" for n in range(490, 500)
    ]
    assert list(api.structures(volume, box="-16,-16,-16,-10,-14,-14")) == ["Cube 001", "Cube 002"]
    first = api.structures(volume)["Cube 001"]["id"]
    assert {"Cube 002", "Cube 009", "Cube 065"} <= set(
        api.structures(volume, near=first, within=1)
    ) and "Cube 003" not in api.structures(volume, near=first)
    last = api.structures(volume)["Cube 449"]["id"]
    layer = {"volume": volume["id"], "mode": "structures", "styles": {last: {"color": "#0000ff"}}}
    scene = {"size": [64, 64], "camera": {"view": "anterior", "height": 32}, "layers": [layer]}
    assert api.call("POST", "/pick", {"scene": scene, "pixel": [3, 5]})["name"] == "Cube 449"
    red, _, blue = api.picture(scene)[5, 3]
    assert blue > 150 and red < 70
