"""3D frames at 512 x 512 over HTTP, beside VTK in its own process with no HTTP or PNG to pay for."""

import math
from pathlib import Path
from statistics import median
from typing import Any

from benchmarks.measuring import chest_ct, heading, row, seconds, times_row, voxport_node
from benchmarks.vtk_peer import VtkView, load_series
from tests.support.nodes import Api, voxport
from viewer.scene.presets import transfer_for

BONE_HU = 300
SAMPLE_MM = 0.8
_ROUNDS = 2


def camera(degrees: float) -> dict[str, Any]:
    angle = math.radians(degrees)
    return {"direction": [math.sin(angle), math.cos(angle), -0.25], "up": [0, 0, 1], "height": 400}


def first_volume(api: Api) -> dict[str, Any]:
    study = api.call("GET", "/studies")["items"][0]
    return api.call("GET", f"/studies/{study['uid']}/volumes")["items"][0]


def run(scratch: Path) -> None:
    scan = chest_ct(scratch)
    view = VtkView(load_series(scan))
    bone = [point.model_dump() for point in transfer_for("bone")]
    grey = [
        {"value": -200, "color": "#000000", "opacity": 1},
        {"value": 1800, "color": "#ffffff", "opacity": 1},
    ]
    with voxport_node(scratch / "frames") as node:
        voxport("import", scan, "--config", node.settings)
        api = node.running.api
        volume = first_volume(api)["id"]

        def draw(layer: dict[str, Any], degrees: float) -> None:
            scene = {
                "camera": camera(degrees),
                "layers": [{"volume": volume, **layer}],
                "sample_distance": SAMPLE_MM,
            }
            api.request("POST", "/render", json=scene).raise_for_status()

        def compare(name: str, layer: dict[str, Any]) -> None:
            """In turns, so that both meet the same moods of the machine."""
            angles = [-10, *range(5, 360, 30)] * _ROUNDS
            pairs = [(seconds(draw, layer, angle), seconds(view.frame, camera(angle))) for angle in angles]
            times_row(name, *map(median, zip(*pairs[1:], strict=True)))

        heading("Frame, median of a turn", "Voxport", "VTK", "Ratio")
        meshing = view.show_isosurface(BONE_HU)
        compare("Bone isosurface, against the finished mesh", {"mode": "isosurface", "level": BONE_HU})
        view.show_volume(bone, SAMPLE_MM)
        compare("Shaded volume", {"mode": "volume", "transfer": bone})
        view.show_volume(grey, SAMPLE_MM, mip=True)
        compare("MIP", {"mode": "mip", "window": {"center": 800, "width": 2000}})

        # Each view is reached once by a change of angle alone, and once by a change of level alone.
        by_angle, by_level = [], []
        for step in range(24):
            angle, level = 5 + 15 * step, 250 + 5 * step
            for before, times in (((level, angle - 10), by_angle), ((level - 20, angle), by_level)):
                draw({"mode": "isosurface", "level": before[0]}, before[1])
                times.append(seconds(draw, {"mode": "isosurface", "level": level}, angle))
        heading("Isosurface after", "Voxport", "VTK's meshing alone")
        row("A new angle", f"{median(by_angle) * 1000:.0f} ms", "")
        row("A new isovalue", f"{median(by_level) * 1000:.0f} ms", f"{meshing * 1000:.0f} ms")
