import re
from pathlib import Path

import numpy as np
import pydicom
import pytest
from scipy import ndimage

from tests.support.images import ball, pet
from tests.support.nodes import serving, voxport
from tests.support.structures import block_scan, name_at, within
from tests.support.waiting import until

FAULTY = """
import os, pathlib, threading
import numpy as np
from viewer.structures.plugin import plugin

@plugin("slab", "volume")
def raises(values):
    return 1 / 0

@plugin("volume", "structure")
def crashes(values):
    os.abort()

@plugin("volume", "structure")
def misshapen(values):
    return values[0] > 0

@plugin("slab", "structure")
def stalls(values):
    if values.max() < 500:
        threading.Event().wait()
    return values > 500
"""
POINTS = {
    "raises": "faulty",
    "crashes": "faulty",
    "misshapen": "faulty",
    "stalls": "faulty",
    "absent": "nowhere",
    "edges": "my_edges",
}


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    """A service with some plug-ins installed, of which one is the manual's example."""
    folder = tmp_path_factory.mktemp("plugins")
    manual = (Path(__file__).parents[3] / "docs/plugins.md").read_text()
    (folder / "my_edges.py").write_text(re.search(r"```python\n(.*?)```", manual, re.DOTALL)[1])
    (folder / "faulty.py").write_text(FAULTY)
    (info := folder / "mine-1.dist-info").mkdir()
    (info / "METADATA").write_text("Name: mine\nVersion: 1\n")
    lines = (f"{name} = {module}:{name}" for name, module in POINTS.items())
    (info / "entry_points.txt").write_text("\n".join(("[voxport.plugins]", *lines)))
    with pytest.MonkeyPatch.context() as patch:
        patch.syspath_prepend(folder)
        patch.setenv("PYTHONPATH", str(folder))
        with serving(folder / "node") as client:
            yield client


def start(api, volume, plugin, **parameters):
    return api.call("POST", f"/volumes/{volume['id']}/runs", {"plugin": plugin, "parameters": parameters})


def ended(api, run):
    return until(lambda: (now := api.call("GET", f"/runs/{run['id']}"))["state"] != "running" and now)


def values_of(api, study, series):
    images = [pydicom.dcmread(api.archive.open(one)) for one in api.archive.instances_of(study, series)]
    return np.array([one.pixel_array * one.RescaleSlope + one.RescaleIntercept for one in images])


@pytest.mark.parametrize("name", ["gaussian", "median"])
def test_a_filter_run_in_slabs_equals_scipy_on_the_whole(api, name):
    images = block_scan(
        lambda points: np.random.default_rng(int(points[0, 0, 2] + 99)).normal(0, 300, (40, 40))
    )
    volume, source = api.add(images), np.array([one.pixel_array for one in images], float)
    run = ended(api, start(api, volume, name))
    expected = {
        "gaussian": ndimage.gaussian_filter(source, 1, mode="nearest", truncate=3),
        "median": ndimage.median_filter(
            source, footprint=ndimage.generate_binary_structure(3, 1), mode="nearest"
        ),
    }[name]
    assert (run["state"], run["done"]) == ("done", 40)
    assert np.abs(values_of(api, volume["study"], run["series"]) - expected).max() < 0.51
    (made,) = api.call("GET", f"/series/{run['series']}/volumes")["items"]
    assert all(made[key] == volume[key] for key in ("min", "max", "unit", "frame_of_reference", "study"))


def test_a_filtered_series_keeps_its_padding_and_its_suv(api):
    padded = block_scan(lambda points: np.where(points[..., 0] > 0, 40, -2000), 8, PixelPaddingValue=-2000)
    for images, key, point in (
        (padded, "padding", "-0.5,0,0"),
        (pet(PixelData=np.full(16, 3, "<i2").tobytes()), "suv", "1,1,0"),
    ):
        volume = api.add(images)
        (made,) = api.call("GET", f"/series/{ended(api, start(api, volume, 'gaussian'))['series']}/volumes")[
            "items"
        ]
        before, after = (
            api.call("GET", f"/volumes/{one['id']}/probe", point=point)[key] for one in (volume, made)
        )
        assert before and after == pytest.approx(before, rel=1e-4)


def test_the_manuals_example_has_a_form_and_finds_the_edge_of_a_ball(api):
    plugins = {one["name"]: one for one in api.call("GET", "/plugins")["items"]}
    assert plugins["edges"]["parameters"]["properties"]["steepness"]["default"] == 100
    assert "No module named 'nowhere'" in plugins["absent"]["problem"]
    volume = api.add(block_scan(ball(0, 12)))
    assert ended(api, start(api, volume, "edges"))["state"] == "done"
    assert [name_at(api, volume, (x, 0, 0)) for x in (0, 12, 19)] == [None, "edges", None]
    status, detail = api.problem(
        "POST", f"/volumes/{volume['id']}/runs", {"plugin": "edges", "parameters": {"steepness": "x"}}
    )
    assert status == 422 and "steepness" in detail


@pytest.mark.parametrize(
    ("name", "words"),
    [("raises", "ZeroDivisionError"), ("crashes", "crashed"), ("misshapen", "gave bool of (40, 40)")],
)
def test_a_failing_plugin_costs_one_clear_error_and_leaves_nothing(api, name, words):
    volume = api.add(block_scan(ball(0, 12)))
    run = ended(api, start(api, volume, name))
    assert run["state"] == "failed" and words in run["reason"] and name in run["reason"]
    assert not api.structures(volume) and len(api.call("GET", f"/studies/{volume['study']}")["series"]) == 1
    assert ended(api, start(api, volume, "threshold", low=500))["state"] == "done"


def test_partial_results_show_and_cancel_ends_even_a_plugin_that_hangs(api):
    volume = api.add(block_scan(ball(0, 12)))
    run = start(api, volume, "stalls")
    partial = until(lambda: (one := api.structures(volume)["stalls"])["volume_ml"] and one)
    assert partial["volume_ml"] < 7.2 and "only part" in partial["warnings"][0]
    assert "only part" in api.problem("POST", f"/studies/{volume['study']}/results")[1]
    assert (
        api.problem("POST", f"/volumes/{volume['id']}/structures/{partial['id']}/edits", {"tool": "islands"})[
            0
        ]
        == 409
    )
    api.call("POST", f"/runs/{run['id']}/cancel")
    assert ended(api, run)["state"] == "cancelled"
    assert not api.structures(volume)


def test_the_command_line_runs_a_plugin_lists_the_result_and_writes_its_mesh(api, tmp_path):
    images = block_scan(ball(0, 12, edge=0.01))
    volume, data = api.add(images)["id"], ("--data", api.running.settings.data)
    made = voxport("process", volume, "threshold", "low=500", *data)
    assert made.returncode == 0, made.stderr
    assert f"{within(images, 0, 12).sum() / 1000}" in voxport("structures", volume, *data).stdout
    voxport("structures", volume, "--mesh", made.stdout.strip(), "-o", tmp_path / "ball.glb", *data)
    assert (tmp_path / "ball.glb").read_bytes().startswith(b"glTF")
