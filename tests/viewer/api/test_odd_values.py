"""Good requests about real images, with odd values put in. Schemathesis cannot guess its way this deep."""

import copy
import json
import os
import random

import pytest

from tests.support.images import ball
from tests.support.structures import block_scan

ODD = (0, 0, -1, 1e-300, 1e-9, 1e-3, 7, 1e4, -1e5, 1e300, 2**63, "", "\0", "\ud800", None, [], {}, [0, 0, 0])


def good_requests(volume, structure):
    v, study, point = {"volume": volume["id"]}, f"/studies/{volume['study']}", [1, 2, 0.5]
    camera = {"direction": [0, 1, 0], "up": [0, 0, 1], "center": point, "height": 30}
    window, stop = {"center": 0, "width": 100}, {"value": 0, "color": "#ff0000", "opacity": 0.5}
    slab, lines = {"thickness": 3, "mode": "mip"}, [{"level": 1, "color": "#00ff00"}]
    flat = {
        "size": [24, 24],
        "camera": camera,
        "overlay": {"crosshair": point, "scale_bar": True, "annotations": True},
    }
    flat["layers"] = [
        v | {"mode": "slice", "window": window, "slab": slab, "isolines": lines},
        v | {"mode": "structures"},
    ]
    deep = flat | {"sample_distance": 1, "clip": {"planes": [{"point": point, "normal": [0, 1, 0]}]}}
    deep["camera"] = camera | {"projection": "perspective", "field_of_view": 30, "distance": 50}
    deep["layers"] = [v | {"mode": "volume", "transfer": [stop, stop | {"value": 500}]}]
    square = [[-3, -3, 0.5], [3, -3, 0.5], [3, 3, 0.5], [-3, 3, 0.5]]
    cross, edits = (
        [[0, -2, 0.5], [0, 2, 0.5], [-5, 0, 0.5], [5, 0, 0.5]],
        f"/volumes/{volume['id']}/structures/{structure}/edits",
    )
    marks = {
        "length": square[:2],
        "angle": square[:3],
        "polygon": square,
        "ellipse": cross,
        "rectangle": square,
    }
    return [
        *(("/render", scene) for scene in (flat, deep)),
        *(("/pick", {"scene": scene, "pixel": [12, 12]}) for scene in (flat, deep)),
        *(
            (f"{study}/annotations", v | {"kind": kind, "points": at, "text": "a"})
            for kind, at in marks.items()
        ),
        (edits, {"tool": "region", "seed": point, "low": 0, "high": 2000}),
        (edits, {"tool": "brush", "points": square, "radius": 2, "normal": [0, 0, 1]}),
        (edits, {"tool": "scissors", "outline": square, "direction": [0, 0, 1], "eye": [0, 0, -40]}),
        (edits, {"tool": "margin", "mm": 1}),
        (edits, {"tool": "smooth", "mm": 1}),
        (f"{study}/bookmarks", {"name": "a", "scenes": [flat], "page": {"version": 1}}),
    ]


def places(value):
    for key in value if isinstance(value, dict) else range(len(value)) if isinstance(value, list) else ():
        if key not in ("volume", "size", "mode", "tool", "kind"):
            yield value, key
            yield from places(value[key])


@pytest.mark.timeout(0 if "FUZZ" in os.environ else 240)
def test_odd_values_get_an_answer_or_a_refusal(api):
    volume, chance, statuses, faults = api.add(block_scan(ball(0, 6), 16)), random.Random(1), [], []
    structure = api.call("POST", f"/volumes/{volume['id']}/structures", {"name": "One"})["id"]
    for path, good in good_requests(volume, structure):
        assert (response := api.request("POST", path, json=good)).ok, response.text
        for _ in range(20 * int(os.environ.get("FUZZ", "1"))):
            body = json.loads(json.dumps(good))
            for _ in range(chance.randint(1, 2)):
                holder, key = chance.choice(list(places(body)))
                holder[key] = copy.copy(chance.choice(ODD))
            statuses.append(api.request("POST", path, json=body).status_code)
            faults += [(path, body)] if statuses[-1] >= 500 else []
    assert faults == [] and sum(status < 300 for status in statuses) > len(statuses) / 10
    for export in ("measurements", "report"):
        assert api.request("GET", f"/studies/{volume['study']}/{export}").ok
    assert api.request("POST", f"/studies/{volume['study']}/results", json={}).ok
    api.call("DELETE", f"/studies/{volume['study']}")
