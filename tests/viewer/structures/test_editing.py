import numpy as np
import pytest

from tests.support.images import ball, scan, store
from tests.support.structures import block_scan, centres, name_at, seg, within

BIG, SMALL = (-8, 0, 0), (12, 5, 3)


def two_balls(points):
    return np.maximum(ball(BIG, 9, edge=0.01)(points), ball(SMALL, 4, edge=0.01)(points))


class Editor:
    def __init__(self, api, images):
        self.api, self.images, self.volume = api, images, api.add(images)
        self.base = f"/volumes/{self.volume['id']}/structures"
        self.path = f"{self.base}/{api.call('POST', self.base, {'name': 'Mine'})['id']}"

    def __call__(self, tool, **edit):
        """The voxels, of 1 mm3 each, that it has after the edit."""
        return round(self.api.call("POST", f"{self.path}/edits", {"tool": tool, **edit})["volume_ml"] * 1000)

    def step(self, way):
        return round(self.api.call("POST", f"{self.path}/{way}")["volume_ml"] * 1000)


@pytest.fixture
def edit(api):
    return Editor(api, block_scan(two_balls))


def test_threshold_islands_and_region_growing_give_exact_voxels_with_undo(api, edit):
    big, small = within(edit.images, BIG, 9).sum(), within(edit.images, SMALL, 4).sum()
    assert edit("threshold", low=500) == big + small
    assert edit("islands") == big
    assert (edit.step("undo"), edit.step("undo"), edit.step("redo")) == (big + small, 0, big + small)
    assert edit("islands", min_ml=1, invert=True) == small
    assert api.problem("POST", f"{edit.path}/redo") == (409, "there is nothing to redo in this structure")
    assert edit("region", seed=BIG) == big + small
    assert edit("islands", point=SMALL) == small
    assert edit("region", seed=(0, 0, 18), high=0, combine="replace") == 40**3 - big - small
    detail = api.call("GET", edit.path)
    assert (detail["statistics"], detail["unit"]) == (
        {"mean": 0, "deviation": 0, "minimum": 0, "maximum": 0},
        "HU",
    )


def test_a_region_grows_past_the_box_that_is_tried_first(api):
    images = scan(lambda p: 1000.0 * (np.abs(p[..., 1] - 4) < 1.5), [(0, 0, 0), (0, 0, 1)], size=(200, 9))
    assert Editor(api, images)("region", seed=(3, 4, 0), low=500) == 200 * 3 * 2


def test_the_brush_paints_one_slice_or_a_ball_and_the_eraser_takes_it_back(api, edit):
    x, y, z = np.moveaxis(centres(edit.images), -1, 0)
    capsule = np.hypot(np.maximum(np.abs(x - 5) - 5, 0), y) <= 3
    assert (
        edit("brush", points=[(0, 0, 2.4), (10, 0, 2.4)], radius=3, normal=(0, 0, -1))
        == (capsule & (z == 2.5)).sum()
    )
    assert [name_at(api, edit.volume, (one, 0, 2.5)) for one in (10, -10)] == ["Mine", None]
    assert edit("eraser", points=[(5, 0, 0)], radius=20) == 0
    assert edit("brush", points=[(1, 2, 3)], radius=5) == within(edit.images, (1, 2, 3), 5).sum()
    assert (
        edit("brush", points=[(900, 2, 3)], radius=5, normal=(1, 0, 0))
        == within(edit.images, (1, 2, 3), 5).sum()
    )


def test_scissors_cut_what_is_seen_within_the_outline(edit):
    everything, (x, y, z) = edit("threshold"), np.moveaxis(centres(edit.images), -1, 0)
    cut = {"outline": [(0, 0, 0), (10, 0, 0), (10, 0, 5), (0, 0, 5)], "direction": (0, 1, 0)}
    assert edit("scissors", **cut) == everything - 50 * 40
    edit.step("undo")
    seen = (x > 0) & (x * 41.3 / (y + 41.3) < 10) & (z > 0) & (z * 41.3 / (y + 41.3) < 5)
    assert edit("scissors", **cut, eye=(0, -41.3, 0), remove="outside") == pytest.approx(
        seen.sum(), rel=0.002
    )


def test_margins_smoothing_and_booleans(api, edit):
    store(api.archive, seg(edit.images, {"Stored": (stored := within(edit.images, (-4, 0, 0), 9))}))
    other, big = api.structures(edit.volume)["Stored"]["id"], within(edit.images, BIG, 9)
    edit("region", seed=BIG)
    for how, expected in (("intersect", big & stored), ("subtract", big & ~stored), ("add", big | stored)):
        assert edit("boolean", other=other, combine=how) == expected.sum()
        edit.step("undo")
    assert (edit("margin", mm=2) * 3 / 4 / np.pi) ** (1 / 3) == pytest.approx(11, abs=0.4)
    assert edit("margin", mm=-2) == pytest.approx(big.sum(), rel=0.03)
    edit("brush", points=[(15.5, 15.5, 15.5)], radius=0.5)
    assert edit("smooth", mm=1) == pytest.approx(big.sum(), rel=0.06)
    assert name_at(api, edit.volume, (15.5, 15.5, 15.5)) is None
    assert "copy it" in api.problem("POST", f"{edit.base}/{other}/edits", {"tool": "islands"})[1]


def test_the_table_is_found_and_the_patient_with_their_lungs_is_left(api):
    def field(points):
        x, y = points[..., 0] - 50, points[..., 1] - 45
        shell = (np.abs(x) < 45) & (y > 40) & (y < 53) & ~((np.abs(x) < 43) & (y > 42) & (y < 51))
        return np.select([np.hypot(x, y) < 18, np.hypot(x, y) < 34, shell], [-850, 40, 300], -1000)

    edit = Editor(api, scan(field, [(0, 0, z) for z in range(6)], size=(100, 100)))
    assert edit("table") == (field(centres(edit.images)) == 300).sum()
    without = Editor(api, block_scan(lambda points: ball(0, 12, 1040)(points) - 1000))
    assert "no table" in api.problem("POST", f"{without.path}/edits", {"tool": "table"})[1]


@pytest.mark.parametrize(
    ("body", "words"),
    [
        ({"tool": "region", "seed": (99, 0, 0)}, "outside the volume"),
        ({"tool": "region", "seed": BIG, "high": 5}, "1000, is outside the range"),
        ({"tool": "threshold", "low": 2, "high": 1}, "`low` must not be above"),
        ({"tool": "brush", "points": [BIG], "radius": 1, "normal": (0, 0, 0)}, "direction"),
    ],
)
def test_a_bad_edit_names_its_cause_and_makes_nothing(api, edit, body, words):
    assert words in api.problem("POST", edit.base, {"name": "New", "edit": body})[1]
    assert list(api.structures(edit.volume)) == ["Mine"]


def test_an_edit_from_an_old_revision_is_refused(api, edit):
    edit("threshold", low=500)
    assert api.problem("POST", f"{edit.path}/edits?revision=1", {"tool": "islands"})[0] == 409


def test_a_structure_whose_series_was_deleted_does_not_block_a_save(api, edit):
    edit("threshold", low=500)
    other = Editor(
        api, block_scan(**{name: edit.images[0].get(name) for name in ("StudyInstanceUID", "PatientID")})
    )
    other("threshold")
    api.call("DELETE", f"/studies/{other.volume['study']}/series/{other.volume['series']}")
    assert len(api.call("POST", f"/studies/{edit.volume['study']}/results")["instances"]) == 2


def test_the_mesh_is_closed_faces_outward_and_lies_on_the_structure(api, edit):
    edit("region", seed=BIG)
    stl = api.request("GET", f"{edit.path}/mesh").content
    corners = np.frombuffer(stl[84:], [("normal", "<f4", 3), ("corners", "<f4", (3, 3)), ("spare", "<u2")])[
        "corners"
    ]
    assert np.linalg.det(corners.astype(float)).sum() / 6 == pytest.approx(4 / 3 * np.pi * 9**3, rel=0.04)
    assert np.abs(np.linalg.norm(corners - BIG, axis=-1) - 9).max() < 0.6
