"""`voxport render` and `voxport view`."""

import json

import numpy as np
import pytest
from PIL import Image

from tests.support.images import ball, cube_scan, image, save
from tests.support.nodes import launched, voxport
from tests.support.pictures import centroid, extent


def rendered(tmp_path, *arguments):
    done = voxport("render", *arguments, "-o", tmp_path / "out.png", cwd=tmp_path)
    assert done.returncode == 0, done.stderr
    return np.asarray(Image.open(tmp_path / "out.png"))


def test_a_raw_volume_takes_its_shape_type_and_spacing(tmp_path):
    voxels = np.zeros((10, 30, 40), ">u2")
    voxels[6:9, 5:10, 24:36] = 1000
    (tmp_path / "box.raw").write_bytes(b"header" + voxels.tobytes())
    described = ("box.raw", "--shape", "40,30,10", "--dtype", ">u2", "--spacing", "1,1,4")
    assert "--offset 6" in voxport("render", *described, "-o", "out.png", cwd=tmp_path).stderr
    box = rendered(tmp_path, *described, "--offset", 6, "--level", 500, "--size", "80x80").any(axis=2)
    assert extent(box).tolist() == [24, 24] and centroid(box) == pytest.approx([60, 20], abs=0.2)


def test_photographs_are_rendered_in_their_own_colours(tmp_path):
    (tmp_path / "cut").mkdir()
    for number in range(1, 21):
        photo = np.zeros((32, 32, 3), np.uint8)
        photo[8:24, 8:24] = (220, 40, 40) if number <= 10 else (40, 220, 40)
        Image.fromarray(photo).save(tmp_path / "cut" / f"section {number}.png")
    picture = rendered(tmp_path, "cut", "--spacing", "1,1,1.6", "--size", "64x64")
    assert (picture[16, 32].argmax(), picture[48, 32].argmax()) == (0, 1)
    assert picture[16, 32, 0] > 120 and not picture[32, 4].any()


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_scene_file_needs_no_volume_id(tmp_path, encoding):
    save(tmp_path / "scan", cube_scan(ball(0, 10), 40))
    scene = {"size": [40, 40], "layers": [{"mode": "isosurface", "level": 500}]}
    (tmp_path / "scene.json").write_text(json.dumps(scene), encoding)
    assert extent(rendered(tmp_path, "scan", "--scene", "scene.json").any(axis=2)).tolist() == [20, 20]


def test_an_image_without_uids_is_still_shown(tmp_path):
    save(tmp_path / "scan", [image(StudyInstanceUID=None, SeriesInstanceUID=None)])
    picture = rendered(tmp_path, "scan", "--size", "4x4", "--window", "8,2")
    assert picture[..., 0].tolist() == [[0] * 4] * 2 + [[255] * 4] * 2


def test_view_serves_a_folder_and_leaves_it_untouched(tmp_path):
    folder = save(tmp_path / "scan", cube_scan(ball(0, 5), 16))
    before = {path: path.read_bytes() for path in folder.iterdir()}
    with launched("view", folder, "--no-browser", cwd=tmp_path) as viewing:
        (study,) = viewing.api.call("GET", "/studies")["items"]
        assert f"/studies/{study['uid']}" in viewing.printed
    assert {path: path.read_bytes() for path in tmp_path.rglob("*") if path.is_file()} == before
