"""Analytic phantoms keep their size and place, however they were sliced."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.images import ball, scan
from tests.support.pictures import centroid, extent, rotation
from viewer.volume.grid import Grid

CENTER, RADIUS = np.array([3.0, -2, 4]), 12
TILT = np.radians(25)


def sliced(across, down, step, offsets):
    across, down, step = (np.array(vector, float) for vector in (across, down, step))
    corners = [-31.5 * (across + down) + offset * step for offset in offsets]
    return scan(ball(CENTER, RADIUS, edge=6), corners, across, down, (64, 64))


EVEN = np.arange(-30, 31.0)
SLICINGS = {
    "tilted": ((1, 0, 0), (0, np.cos(TILT), np.sin(TILT)), (0, 0, 1), EVEN),
    "oblique": (*rotation(0.3, -0.2, 0.5).T, EVEN),
    "anisotropic": ((0.7, 0, 0), (0, 1.1, 0), (0, 0, 2), EVEN),
    "changing": ((1, 0, 0), (0, 1, 0), (0, 0, 1), np.r_[np.arange(-30, 0, 2.5), np.arange(0, 30, 0.8)]),
    "jittering": ((1, 0, 0), (0, 1, 0), (0, 0, 1), EVEN * 1.5 + 0.2 * np.sin(EVEN * 2)),
    "tilted and changing": (
        (1, 0, 0),
        (0, np.cos(TILT), -np.sin(TILT)),
        (0, 0, 1),
        np.r_[np.arange(-30, 4.0), np.arange(4, 30, 2.5)],
    ),
}


@pytest.mark.parametrize("slicing", SLICINGS)
def test_a_sphere_stays_round_and_in_place(api, slicing):
    volume = api.add(sliced(*SLICINGS[slicing]))
    layers = (
        {"mode": "slice", "window": {"center": 500, "width": 2}},
        {"mode": "isosurface", "level": 500},
    )
    for view in ("axial", "coronal", "sagittal"):
        for layer in layers:
            camera = {"view": view, "center": CENTER.tolist(), "height": 40}
            scene = {"size": [200, 200], "camera": camera, "layers": [{"volume": volume["id"], **layer}]}
            inside = api.picture(scene).any(axis=2)
            assert extent(inside) / 5 == pytest.approx([2 * RADIUS] * 2, abs=0.41), (view, layer)
            assert centroid(inside) / 5 == pytest.approx([20, 20], abs=0.1), (view, layer)
    warned = " ".join(volume["warnings"])
    assert ("tilted by 25.0" in warned) == ("tilted" in slicing)
    assert ("uneven" in warned) == ("ing" in slicing)
    assert "gap" not in warned


def test_a_gap_is_shown_as_a_gap(api):
    heights = [z for z in range(-20, 21) if not 2 <= z <= 7]
    volume = api.add(scan(ball(0, 22), [(-24, -24, z) for z in heights]))
    assert "a gap of up to 7 mm" in volume["warnings"][0]
    for layer in ({"mode": "slice"}, {"mode": "mip"}):
        layer |= {"volume": volume["id"], "window": {"center": 500, "width": 2}}
        camera = {"view": "coronal", "center": [0, 0, 0], "height": 30}
        column = api.picture({"size": [8, 120], "camera": camera, "layers": [layer]})[:, 4, 0]
        z = 15 - (np.flatnonzero(column == 0) + 0.5) / 4
        assert (z.min(), z.max()) == pytest.approx((1.5, 7.5), abs=0.6)
    assert api.call("GET", f"/volumes/{volume['id']}/probe", point="0,0,4")["value"] is None
    assert api.call("GET", f"/volumes/{volume['id']}/probe", point="0,0,8")["value"] == 1000


def test_positions_rounded_to_two_decimals_are_even(api):
    volume = api.add(scan(ball(0, 5), [(0, 0, round(n * 3.2727, 2)) for n in range(30)], size=(8, 8)))
    assert volume["warnings"] == []


small = st.floats(-2, 2)


@given(
    turn=st.tuples(small, small, small),
    shear=st.floats(-0.6, 0.6),
    spacing=st.tuples(st.floats(0.1, 5), st.floats(0.1, 5)),
    steps=st.lists(st.floats(0.3, 8), min_size=1, max_size=12),
    pixel=st.tuples(st.integers(0, 19), st.integers(0, 9)),
)
def test_each_acquired_pixel_is_found_where_its_header_puts_it(turn, shear, spacing, steps, pixel):
    row, column, normal = rotation(*turn).T
    positions = (100, -250, 700) + np.cumsum([0, *steps])[:, None] * (normal + shear * column)
    across, down = row * spacing[0], column * spacing[1]
    grid = Grid.through(positions, across, down, (20, 10))
    for index, position in enumerate(positions):
        point = position + pixel[0] * across + pixel[1] * down  # PS3.3 C.7.6.2.1.1
        assert grid.pixel_at(point) == (*pixel, index)
        assert grid.to_patient([*pixel, grid.slots[index]]) == pytest.approx(point, abs=0.02)
    assert grid.pixel_at(positions[0] - across) is None
