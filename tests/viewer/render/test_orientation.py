"""Left is left: every view of the asymmetric phantom, against where its parts are known to be."""

import numpy as np
import pytest

from tests.support.images import ball, scan
from tests.support.pictures import centroid
from viewer.demo.chest import MARKER_CENTER, NODULE_CENTER

X, Y, Z = np.eye(3)
# What is to the right, and what is up, in each view: from anatomy, not from the code.
SCREEN_AXES = {
    "axial": (X, -Y),
    "coronal": (X, Z),
    "sagittal": (Y, Z),
    "anterior": (X, Z),
    "posterior": (-X, Z),
    "left": (Y, Z),
    "right": (-Y, Z),
    "superior": (-X, -Y),
    "inferior": (X, -Y),
}


def expected_pixel(view, offset, size, mm_per_pixel):
    right, up = SCREEN_AXES[view]
    return np.array(size) / 2 + np.array([offset @ right, -offset @ up]) / mm_per_pixel


@pytest.mark.parametrize("view", SCREEN_AXES)
def test_the_marker_on_the_left_shoulder_is_where_anatomy_puts_it_in_3d(api, phantom, view):
    layer = {"volume": phantom["id"], "mode": "isosurface", "level": 1800}
    scene = {
        "size": [400, 360],
        "camera": {"view": view, "center": [0, 0, 0], "height": 360},
        "layers": [layer],
    }
    found = centroid(api.picture(scene).any(axis=2))
    assert found == pytest.approx(expected_pixel(view, np.array(MARKER_CENTER), (400, 360), 1), abs=0.4)


@pytest.mark.parametrize("view", ["axial", "coronal", "sagittal"])
def test_the_marker_is_where_anatomy_puts_it_on_slices(api, phantom, view):
    right, up = SCREEN_AXES[view]
    center = np.array(MARKER_CENTER) - 30 * right - 20 * up
    layer = {"volume": phantom["id"], "mode": "slice", "window": {"center": 1800, "width": 200}}
    scene = {
        "size": [200, 160],
        "camera": {"view": view, "center": center.tolist(), "height": 80},
        "layers": [layer],
    }
    assert centroid(api.picture(scene)[..., 0]) == pytest.approx([160, 40], abs=0.4)


def test_the_nodule_is_in_the_right_lung_with_its_known_size(api, phantom):
    x, y, z = NODULE_CENTER
    values = [
        api.call("GET", f"/volumes/{phantom['id']}/probe", point=f"{side * x},{y},{z}") for side in (1, -1)
    ]
    assert x < 0 and values[0]["value"] == pytest.approx(70, abs=25) and values[0]["unit"] == "HU"
    assert values[1]["value"] < -300
    layer = {"volume": phantom["id"], "mode": "slice", "window": {"center": -390, "width": 2}}
    picture = api.picture(
        {
            "size": [180, 180],
            "camera": {"view": "axial", "center": NODULE_CENTER, "height": 18},
            "layers": [layer],
        }
    )
    assert 2 * np.sqrt((picture[..., 0] > 127).sum() / 100 / np.pi) == pytest.approx(14, abs=0.3)


@pytest.mark.parametrize(
    ("across", "down", "step"),
    [(X, Y, -Z), (-X, -Y, Z), (-X, Y, Z), (Y, X, Z), (X, -Z, Y), (Y, -Z, X), (Y, -Z, -X)],
    ids=["head first", "prone", "mirrored rows", "transposed", "coronal", "sagittal", "sagittal reversed"],
)
def test_how_the_pixels_are_stored_never_changes_the_picture(api, across, down, step):
    spot, corner = np.array([9.0, -6, 3]), -19.5 * (across + down + step)
    volume = api.add(scan(ball(spot, 5), [corner + n * step for n in range(40)], across, down, (40, 40)))
    for view in ("axial", "coronal", "sagittal"):
        scene = {
            "size": [80, 80],
            "camera": {"view": view},
            "layers": [{"volume": volume["id"], "mode": "mip"}],
        }
        scene["layers"][0]["window"] = {"center": 500, "width": 1000}
        assert centroid(api.picture(scene)[..., 0]) == pytest.approx(
            expected_pixel(view, spot, (80, 80), 0.5), abs=0.3
        )
    standard = ("sagittal", "coronal", "axial")[int(np.abs(step).argmax())]
    layers = [{"volume": volume["id"], "mode": "slice"}]
    acquired, named = (
        api.picture({"camera": {"view": view, "center": spot.tolist()}, "layers": layers})
        for view in ("acquired", standard)
    )
    assert acquired.any() and np.array_equal(acquired, named)
