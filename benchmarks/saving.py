"""Send to PACS, up to the answer: rendering, building, syncing and indexing."""

from pathlib import Path
from statistics import median

from benchmarks.measuring import chest_ct, heading, row, seconds, voxport_node
from benchmarks.reading import add_copy


def run(scratch: Path) -> None:
    series = add_copy(scratch / "node", chest_ct(scratch))
    with voxport_node(scratch / "node") as node:
        api = node.running.api
        volume = api.call("GET", f"/series/{series}/volumes")["items"][0]
        path, (x, y, z) = f"/studies/{volume['study']}", volume["center"]
        for n in range(50):
            ends = [
                [x - 9, y + n, z + n],
                [x + 9, y + n, z + n],
                [x, y + n - 5, z + n],
                [x, y + n + 5, z + n],
            ]
            mark = {"kind": "length", "points": ends[:2]} if n % 2 else {"kind": "ellipse", "points": ends}
            api.call("POST", f"{path}/annotations", mark | {"volume": volume["id"], "text": f"Finding {n}"})
        views = [
            ("axial", {"mode": "slice"}),
            ("coronal", {"mode": "slice"}),
            ("anterior", {"mode": "isosurface", "level": 300}),
        ]
        captures = [
            {"camera": {"view": view}, "layers": [{"volume": volume["id"], **layer}]} for view, layer in views
        ]
        first, *rest = (
            seconds(api.call, "POST", f"{path}/results", {"captures": captures}) for _ in range(6)
        )
    heading("Saving", "First after start", "Median of the next five")
    row("25 lengths, 25 ellipses and 3 captures", f"{first * 1000:,.0f} ms", f"{median(rest) * 1000:,.0f} ms")
