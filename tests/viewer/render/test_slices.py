"""Slices against an independent numpy calculation."""

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st

from tests.support.images import ball, cube_scan, image, new_uid, scan
from tests.support.pictures import centroid, extent, linear_window, plane_points, trilinear

NOISE = np.random.default_rng(7).integers(-1000, 1500, (24, 30, 36)).astype(np.int16)
SPACING = np.array([0.8, 1.1, 2.0])
MIDDLE = (np.array(NOISE.shape[::-1]) - 1) / 2 * SPACING
WINDOW = {"center": 200, "width": 1800}


@pytest.fixture(scope="module")
def noise(api):
    shared = {"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid(), "PixelSpacing": [1.1, 0.8]}
    return api.add([image(one, ImagePositionPatient=[0, 0, 2 * k], **shared) for k, one in enumerate(NOISE)])


def draw(api, volume, camera, size, **layer):
    layers = [{"volume": volume["id"], "mode": "slice", "window": WINDOW, **layer}]
    return api.picture({"size": size, "camera": camera, "layers": layers}).astype(int)


def acquired(k):
    return {"view": "axial", "center": [MIDDLE[0], MIDDLE[1], 2 * k], "height": 12}


vectors = st.tuples(*[st.integers(-5, 5)] * 3)


@settings(max_examples=40)
@given(direction=vectors, up=vectors, center=st.integers(-300, 900), width=st.integers(300, 4000))
def test_any_plane_is_within_one_grey_level(api, noise, direction, up, center, width):
    assume(np.cross(direction, up).any())
    camera = {"direction": direction, "up": up, "center": MIDDLE.tolist(), "height": 16}
    picture = draw(api, noise, camera, [50, 40], window={"center": center, "width": width})
    values = trilinear(NOISE, (plane_points(MIDDLE, direction, up, 16, (50, 40)) / SPACING)[..., ::-1])
    assert np.abs(picture - linear_window(values, center, width)[..., None]).max() <= 1


def under_pixels(k):
    return (plane_points(acquired(k)["center"], (0, 0, 1), (0, -1, 0), 12, (37, 37)) / SPACING)[..., ::-1]


def test_nearest_sampling_shows_the_acquired_pixels(api, noise):
    indices = under_pixels(5)
    clear = (np.abs(indices % 1 - 0.5) > 0.01).all(axis=-1)
    expected = linear_window(trilinear(NOISE, np.rint(indices)), **WINDOW)
    picture = draw(api, noise, acquired(5), [37, 37], sampling="nearest")
    assert np.abs(picture[..., 0] - expected)[clear].max() <= 1


@pytest.mark.parametrize(("mode", "reduce"), [("mip", np.max), ("minip", np.min), ("average", np.mean)])
def test_a_slab_reduces_the_slices_within_it(api, noise, mode, reduce):
    depths = [8, 9, 10, 11, 12] + ([] if mode == "average" else [7.5, 12.5])
    planes = [trilinear(NOISE, under_pixels(k)) for k in depths]
    picture = draw(api, noise, acquired(10), [37, 37], slab={"thickness": 10, "mode": mode})
    assert np.abs(picture[..., 0] - linear_window(reduce(planes, axis=0), **WINDOW)).max() <= 1


def test_a_colour_map_of_ones_own_follows_the_window(api, noise):
    stops = [{"position": 1, "color": "#ff0000"}, {"position": 0, "color": "#0000ff"}]
    grey = linear_window(trilinear(NOISE, under_pixels(3)), **WINDOW)
    picture = draw(api, noise, acquired(3), [37, 37], colormap=stops)
    assert np.abs(picture - np.dstack([grey, 0 * grey, 255 - grey])).max() <= 1


def test_an_isoline_follows_its_level(api):
    volume = api.add(cube_scan(ball(0, 15, edge=8)))
    picture = draw(api, volume, {"height": 50}, [200, 200], isolines=[{"level": 750, "color": "#ff0000"}])
    radii = np.hypot(*(np.argwhere(picture[..., 0] - picture[..., 1] > 128) - 99.5).T) / 4
    assert len(radii) > 250 and np.abs(radii - 13).max() < 0.4


def test_a_second_volume_is_fused_in_its_place(api):
    anatomy = api.add(cube_scan(ball(0, 20)))
    corners = [(30, -30, z) for z in range(-30, 31, 3)]
    other = {"StudyInstanceUID": anatomy["study"]}
    uptake = api.add(scan(ball((8, -5, 0), 6, edge=6), corners, (-2, 0, 0), (0, 2, 0), (31, 31), **other))
    over = {"window": {"center": 500, "width": 2}, "colormap": "hot_metal"}
    scene = {"size": [100, 100], "camera": {"view": "axial", "center": [0, 0, 0], "height": 50}}
    layers = [{"volume": anatomy["id"], "mode": "slice", "window": {"center": 1000, "width": 4000}}]
    alone = api.picture(scene | {"layers": layers}).astype(int)
    fused = api.picture(scene | {"layers": [*layers, {"volume": uptake["id"], "mode": "slice", **over}]})
    changed = (fused != alone).any(axis=2)
    assert centroid(changed) == pytest.approx([66, 40], abs=0.3)
    assert extent(changed) == pytest.approx([24, 24], abs=1)
    assert fused[40, 66] == pytest.approx((alone[40, 66] + 255) / 2, abs=1)


@pytest.mark.parametrize(
    ("difference", "cause"),
    [
        ({"FrameOfReferenceUID": "2.25.2"}, "frame of reference"),
        ({"PatientID": "OTHER"}, "different patients"),
    ],
)
def test_volumes_that_do_not_belong_together_are_refused(api, noise, difference, cause):
    other = api.add(cube_scan(ball(0, 2), 4, **difference))
    layers = [{"volume": volume["id"], "mode": "slice"} for volume in (noise, other)]
    assert cause in api.problem("POST", "/render", {"layers": layers})[1]


def test_an_image_wider_than_a_texture_shows_every_pixel(api):
    pixels = np.random.default_rng(1).integers(0, 256, (2300, 5400)).astype(np.uint16)
    stack = api.add([image(pixels, Modality="MG", PixelSpacing=[0.05, 0.05], ImagePositionPatient=None)])
    picture = draw(api, stack, {}, [5400, 2300], window={"center": 128, "width": 256})
    assert np.abs(picture[..., 0] - pixels).max() <= 1


def test_a_snapping_camera_shows_the_nearest_acquired_slice(api, noise):
    between = acquired(5.4) | {"snap": True}
    assert np.array_equal(draw(api, noise, between, [37, 37]), draw(api, noise, acquired(5), [37, 37]))
