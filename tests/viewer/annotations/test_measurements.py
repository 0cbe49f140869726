import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.images import ball, cube_scan, image, new_uid, pet
from tests.support.pictures import rotation
from viewer.annotations.regions import Region
from viewer.scene.model import Scene
from viewer.scene.overlay import shapes_for

NOISE = np.random.default_rng(2).integers(0, 2000, (12, 20, 30)).astype(np.int16)


@pytest.fixture(scope="module")
def noise(api):
    """Pixels of 0.5 by 2 mm, in slices 3 mm apart."""
    shared = {"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid(), "PixelSpacing": [2, 0.5]}
    shared |= {"RescaleSlope": 2, "RescaleIntercept": -1000}
    return api.add([image(one, ImagePositionPatient=[0, 0, 3 * k], **shared) for k, one in enumerate(NOISE)])


def measure(api, volume, kind, points):
    mark = {"kind": kind, "volume": volume["id"], "points": points}
    made = api.call("POST", f"/studies/{volume['study']}/annotations", mark)
    return {one["name"]: one["value"] for one in made["measurements"]}


def described(stored, area):
    values = stored * 2.0 - 1000
    found = {
        "mean": values.mean(),
        "deviation": values.std(),
        "minimum": values.min(),
        "maximum": values.max(),
    }
    return pytest.approx(found | {"area": area})


def test_a_rectangle_describes_the_acquired_pixels_whose_centres_it_holds(api, noise):
    axial = [[1.9, 3, 7], [6.1, 3, 7], [6.1, 13, 7], [1.9, 13, 7]]
    assert measure(api, noise, "rectangle", axial) == described(NOISE[2, 2:7, 4:13], 42)
    coronal = [[1.9, 8.4, 2], [6.1, 8.4, 2], [6.1, 8.4, 16], [1.9, 8.4, 16]]
    assert measure(api, noise, "rectangle", coronal) == described(NOISE[1:6, 4, 4:13], 58.8)


def test_an_ellipse_and_a_concave_polygon_do_too(api, noise):
    y, x = np.indices(NOISE.shape[1:]) * np.reshape([2, 0.5], (2, 1, 1))
    ellipse = [[2.9, 20, 9], [11.1, 20, 9], [7, 9, 9], [7, 31, 9]]
    inside = ((x - 7) / 4.1) ** 2 + ((y - 20) / 11) ** 2 <= 1
    assert measure(api, noise, "ellipse", ellipse) == described(NOISE[3][inside], np.pi * 4.1 * 11)
    ell = [[a, b, 0] for a, b in [(-5, -5), (4.2, -5), (4.2, 5), (1.2, 5), (1.2, 15), (-5, 15)]]
    inside = ((x < 4.2) & (y < 5)) | ((x < 1.2) & (y < 15))
    assert measure(api, noise, "polygon", ell) == described(NOISE[0][inside], 92 + 62)


def test_a_region_outside_the_scan_has_only_an_area(api, noise):
    assert measure(api, noise, "polygon", [[0, 0, 90], [4, 0, 90], [0, 3, 90]]) == pytest.approx({"area": 6})


def test_pet_is_measured_in_suv(api):
    square = [[0.5, -0.5, 0], [2.5, -0.5, 0], [2.5, 0.5, 0], [0.5, 0.5, 0]]
    assert measure(api, api.add(pet()), "rectangle", square)["mean"] == pytest.approx(3)


def test_an_outline_that_crosses_itself_does_not_cancel_out():
    assert Region.of("freehand", [(0, 0, 0), (4, 2, 0), (4, 0, 0), (0, 2, 0)]).area == pytest.approx(
        4, rel=1e-3
    )


@given(turn=st.tuples(*[st.floats(-2, 2)] * 3), radii=st.lists(st.floats(1, 50), min_size=3, max_size=30))
def test_a_star_in_any_plane_has_the_area_of_its_triangles_and_holds_just_them(turn, radii):
    step = 2 * np.pi / len(radii)
    angles, center = np.arange(len(radii)) * step, np.array([40, -200, 900])
    spokes = (np.column_stack([np.cos(angles), np.sin(angles), 0 * angles]) * np.c_[radii]) @ rotation(*turn)
    region = Region.of("polygon", (center + spokes).tolist())
    assert region.area == pytest.approx(radii @ np.roll(radii, 1) * np.sin(step) / 2)
    middles = (spokes + np.roll(spokes, 1, axis=0)) / 2
    assert region.holds(center + 0.99 * middles).all() and not region.holds(center + 1.01 * middles).any()


@pytest.mark.parametrize(
    ("kind", "points", "cause"),
    [
        ("polygon", [[0, 0, 0], [5, 0, 0], [5, 5, 0], [0, 5, 3]], "one plane"),
        ("polygon", [[0, 0, 0], [1, 1, 0], [2, 2, 0]], "one line"),
        ("freehand", [[0, 0, 0], [1, 1, 0]], "at least 3"),
        ("rectangle", [[0, 0, 0], [5, 0, 0], [0, 5, 0], [5, 5, 0]], "in order"),
        ("ellipse", [[0, 0, 0], [5, 0, 0], [5, 5, 0], [0, 5, 0]], "ends of one axis"),
        ("angle", [[0, 0, 0], [0, 0, 0], [1, 0, 0]], "each arm"),
    ],
)
def test_a_malformed_mark_is_refused(api, noise, kind, points, cause):
    mark = {"kind": kind, "volume": noise["id"], "points": points}
    assert cause in api.problem("POST", f"/studies/{noise['study']}/annotations", mark)[1]


def test_a_repeated_request_adds_nothing_and_a_stale_one_changes_nothing(api):
    volume = api.add(cube_scan(ball(0, 2), 4))
    path, mark = f"/studies/{volume['study']}/annotations", {"kind": "point", "volume": volume["id"]}
    mark |= {"points": [[0, 0, 0]]}
    first, again = (api.call("POST", path, mark | {"id": "ab" * 16}) for _ in range(2))
    assert api.call("GET", path)["items"] == [first] == [again]
    one = f"{path}/{first['id']}"
    assert [api.call("PUT", one, mark | {"text": "new", "revision": 1})["revision"] for _ in range(2)] == [
        2,
        2,
    ]
    assert api.problem("PUT", one, mark | {"text": "stale", "revision": 1})[0] == 409
    assert api.problem("DELETE", f"{one}?revision=1")[0] == 409
    assert api.call("GET", one)["text"] == "new"


def captions(api, volume, **layer):
    services = api.running.services
    scene = Scene(layers=[{"volume": volume["id"], "mode": "slice", **layer}], overlay={"annotations": True})
    shapes = shapes_for(services.resolver.resolve(scene), services.annotations.of_study(volume["study"]))
    return [shape for shape in shapes if shape.shape == "label"]


def test_captions_keep_clear_of_each_other_and_say_what_they_did_not_measure(api):
    volume = api.add(cube_scan(ball(0, 9), 21))
    for _ in range(3):
        measure(api, volume, "polygon", [[0, 0, 0], [4, 0, 0], [0, 3, 0]])
    labels = captions(api, volume)
    assert len(labels) == 9 and np.diff(sorted(label.at[1] for label in labels)).min() >= labels[0].size
    assert "not the slab" in captions(api, volume, slab={"thickness": 9})[-1].text
    other = api.add(cube_scan(ball(0, 2), 21, StudyInstanceUID=volume["study"]))
    assert [label.text for label in captions(api, other)] == ["6.0 mm²"] * 3


def test_a_caption_stays_inside_the_picture(api):
    volume = api.add(cube_scan(ball(0, 5), 41))
    mark = {
        "kind": "length",
        "volume": volume["id"],
        "points": [(-19, 0, 0), (19, 0, 0)],
        "text": "A long label " * 3,
    }
    api.call("POST", f"/studies/{volume['study']}/annotations", mark)
    layers = [{"volume": volume["id"], "mode": "slice"}]
    resolved = api.running.services.resolver.resolve(
        Scene(size=(300, 300), layers=layers, overlay={"annotations": True})
    )
    shapes = shapes_for(resolved, api.running.services.annotations.of_study(volume["study"]))
    (number,) = (shape for shape in shapes if getattr(shape, "text", "") == "38.0 mm")
    assert number.anchor == "start" and 0 <= number.at[0] < 300 - 7 * number.size and number.at[1] < 150
