import numpy as np
import pytest

from tests.support.images import ball, store
from tests.support.pictures import centroid
from tests.support.structures import block_scan, seg, within

RED, GREEN, BLUE = range(3)
CUT_ALL_LEFT = {"planes": [{"point": [0, 0, 0], "normal": [-1, 0, 0]}]}


@pytest.fixture(scope="module")
def show(api):
    """A red organ on the left that holds a green tumour, and a blue bone on the right. 2 pixels a mm."""
    images = block_scan(
        lambda points: ball((10, 0, 5), 8, 400, 1)(points) + ball((-10, 0, -5), 6, edge=1)(points)
    )
    volume = api.add(images)
    masks = {"organ": ((10, 0, 5), 8), "tumour": ((10, 0, 5), 3), "bone": ((-10, 0, -5), 6)}
    store(api.archive, seg(images, {name: within(images, *place) for name, place in masks.items()}))
    ids = {name: one["id"] for name, one in api.structures(volume).items()}
    colors = {"organ": "#ff0000", "tumour": "#00ff00", "bone": "#0000ff"}

    def picture(*others, clip=None, pick=None, **styles):
        own = {ids[name]: {"color": color} | styles.get(name, {}) for name, color in colors.items()}
        layers = [{"volume": volume["id"], **one} for one in (*others, {"mode": "structures", "styles": own})]
        scene = {
            "size": [80, 80],
            "camera": {"view": "anterior", "center": [0, 0.2, 0], "height": 40},
            "layers": layers,
        }
        scene |= {"clip": clip or {}, "light": {"specular": 0}}
        return (
            api.call("POST", "/pick", {"scene": scene, "pixel": pick})["name"]
            if pick
            else api.picture(scene).astype(int)
        )

    return picture


def only(picture, channel):
    return picture[..., channel] > np.delete(picture, channel, axis=2).max(axis=2) + 30


def test_on_a_slice_each_is_filled_and_outlined_on_the_correct_side(show):
    picture = show({"mode": "slice", "window": {"center": 5000, "width": 1}})
    assert centroid(picture[..., RED] > 0) == pytest.approx((60, 30), abs=0.3)
    assert centroid(picture[..., BLUE] > 0) == pytest.approx((20, 50), abs=0.3)
    assert list(picture[50, 6:11, BLUE]) == [0, 0, 255, 63, 63]


@pytest.mark.parametrize("mode", ["surface", "volume", "mip", "contour"])
def test_each_mode_draws_the_structure_where_it_is_beside_another(show, mode):
    transfer = [{"value": 0, "color": "#ff0000", "opacity": 0.3}]
    picture = show(organ={"mode": mode, "transfer": transfer}, tumour={"visible": False})
    assert centroid(only(picture, RED)) == pytest.approx((60, 30), abs=1.5)
    assert only(picture, RED)[30, 60] == (mode != "contour")
    assert only(picture, BLUE).sum() == pytest.approx(np.pi * 12**2, rel=0.12)


def test_what_lies_inside_shows_and_is_picked_only_through_a_clear_organ(show):
    assert only(show(), RED)[30, 60] and show(pick=(60, 30)) == "organ"
    assert only(show(organ={"opacity": 0.2}), GREEN)[30, 60]
    assert show(organ={"opacity": 0.2}, pick=(60, 30)) == "tumour"
    assert show(pick=(5, 5)) is None


@pytest.mark.parametrize("context", ["hidden", "contour"])
def test_an_exempt_structure_stays_whole_while_the_rest_is_cut_away(show, context):
    body, clip = {"mode": "isosurface", "level": 200}, CUT_ALL_LEFT | {"context": context}
    assert show(body, clip=clip)[30, 60].max() < 20
    picture = show(body, clip=clip, tumour={"unclipped": True})
    assert only(picture, GREEN).sum() == pytest.approx(np.pi * 6**2, rel=0.25)
    assert picture[30, 70].max() < 60 and only(picture, BLUE)[50, 20]


def test_a_cut_shows_what_lies_inside(show):
    picture = show(clip={"planes": [{"point": [0, 0, 0], "normal": [0, 1, 0]}]})
    assert only(picture, GREEN)[30, 60] and only(picture, RED)[30, 70]


@pytest.mark.parametrize(
    "layer",
    [
        {"mode": "isosurface", "level": 200},
        {"mode": "volume", "preset": "bone"},
        {"mode": "mip", "window": {"center": 500, "width": 600}},
    ],
)
def test_removing_a_structure_takes_its_voxels_out_of_the_other_layers(show, layer):
    hidden = {name: {"visible": False} for name in ("organ", "tumour", "bone")}
    before, after = show(layer, **hidden), show(layer, **hidden | {"bone": {"removed": True}})
    assert before[50, 20].max() > 100 and after[:, :40].max() < 10
    assert np.abs(before[:, 40:] - after[:, 40:]).mean() < 1


def test_a_pinned_name_is_drawn(show):
    assert (show(bone={"pinned": True}).min(axis=2) > 200).sum() > 10 > (show().min(axis=2) > 200).sum()
