"""A study with one of everything that a reader can save."""

import numpy as np
from pydicom import uid

from tests.support.images import ball, image, item, new_uid, scan
from tests.support.pictures import rotation

WORDS = "Läsion · Опухоль · όγκος · 結節"
_CROSS, _SQUARE = [(0, -2), (0, 2), (-5, 0), (5, 0)], [(-3, -2), (3, -2), (3, 2), (-3, 2)]
MARKS = {
    "point": _CROSS[:1],
    **dict.fromkeys(("arrow", "length"), _CROSS[:2]),
    "angle": _SQUARE[:3],
    **dict.fromkeys(("bidirectional", "ellipse"), _CROSS),
    **dict.fromkeys(("rectangle", "polygon", "freehand"), _SQUARE),
}
SOURCES = ("axial", "oblique", "tilted", "multi-frame")


def source(kind, **attributes):
    """The slices of a ball, and the two axes of the slice through the origin."""
    tilted = np.array([[1, 0, 0], [0, 0.8, 0.6], [0, 0, 1]])
    across, down, step = {"oblique": rotation(0.2, 0.1, -0.3).T, "tilted": tilted}.get(kind, np.eye(3))
    corners = [-16 * (across + down) + n * step for n in range(-8, 9)]
    slices = scan(
        ball(0, 7), corners, across, down, (33, 33), **({"PatientID": new_uid()[-12:]} | attributes)
    )
    if kind == "multi-frame":
        groups = [
            item(PlanePositionSequence=[item(ImagePositionPatient=x.ImagePositionPatient)]) for x in slices
        ]
        whole = {"SOPClassUID": uid.EnhancedCTImageStorage, "PerFrameFunctionalGroupsSequence": groups}
        slices = [image(np.stack([one.pixel_array for one in slices]), **whole, **attributes)]
    return slices, np.array([across, down])


def add_findings(api, volume, axes):
    """Returns a scene with a stroke over it."""
    path, codes = (
        f"/studies/{volume['study']}",
        {"finding": {"value": "27925004", "scheme": "SCT", "meaning": "Nodule"}},
    )
    codes["site"] = {"value": "39607008", "scheme": "SCT", "meaning": "Lung"}
    for kind, points in MARKS.items():
        mark = {"kind": kind, "volume": volume["id"], "points": (points @ axes).tolist(), "text": WORDS}
        last = api.call("POST", f"{path}/annotations", mark | codes)
    camera = {"direction": [0, 1, 0], "up": [0, 0, 1], "center": [0, 0, 0], "height": 40}
    stroke = {"color": "#ff0000", "thickness": 2, "points": [[-15, 15], [15, 15]]}
    layers = [{"name": "Outline", "strokes": [stroke]}]
    api.call(
        "POST",
        f"{path}/sketches",
        {"name": "Plan", "volume": volume["id"], "camera": camera, "layers": layers},
    )
    scene = {
        "size": [200, 200],
        "camera": camera,
        "layers": [{"volume": volume["id"], "mode": "isosurface", "level": 500}],
    }
    bookmark = api.call(
        "POST", f"{path}/bookmarks", {"name": "Front", "scenes": [scene], "page": {"version": 1}}
    )
    api.call(
        "POST",
        f"{path}/notes",
        {"text": f"{WORDS}: see [the <b>front</b>](#{bookmark['id']}) and [this](#{last['id']})."},
    )
    return scene | {"overlay": {"strokes": [stroke | {"points": [[-15, 0, 15], [15, 0, 15]]}]}}


def findings(api, volume):
    return {
        kind: [
            {name: value for name, value in one.items() if name not in ("created_at", "revision")}
            for one in api.call("GET", f"/studies/{volume['study']}/{kind}")["items"]
        ]
        for kind in ("annotations", "sketches", "bookmarks", "notes")
    }
