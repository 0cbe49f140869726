"""Structures on the chest CT: frames with 100 of them, picking, and two tools beside SimpleITK."""

import statistics
from contextlib import closing
from pathlib import Path

import numpy as np
import SimpleITK as sitk  # noqa: N813

from benchmarks.measuring import chest_ct, heading, row, seconds, times_row
from storage.dicom.attributes import Level
from storage.index.query import Query
from tests.support.nodes import serving
from viewer.structures.editing.edits import Region, Threshold
from viewer.structures.mask import Mask
from viewer.structures.model import Naming

RUNS = 7


def median(work, *arguments):
    work(*arguments)
    return statistics.median(seconds(work, *arguments) for _ in range(RUNS))


def run(scratch: Path) -> None:
    with serving(scratch / "node") as api:
        services = api.running.services
        for path in sorted(chest_ct(scratch).iterdir()):
            with closing(path.open("rb")) as file:
                api.archive.store_file(file)
        (study,) = api.archive.find(Query(Level.STUDY))
        (volume,) = services.volumes.of_study(study["StudyInstanceUID"])
        bone, lungs = tools(services.structures, volume, chest_ct(scratch))
        for mask, count in ((bone, 80), (lungs, 20)):
            for piece in pieces(mask, count):
                draft = services.structures.drafts.add(volume, Naming(name="Piece"))
                services.structures.drafts.set_mask(draft, piece)
        frames(api, volume.id)


def tools(catalog, volume, folder):
    image = sitk.ReadImage(sitk.ImageSeriesReader.GetGDCMSeriesFileNames(str(folder)), sitk.sitkInt16)
    values = sitk.GetArrayViewFromImage(image)
    middle = values[len(values) // 2]
    lung = (int(middle.shape[1] * 0.3), middle.shape[0] // 2, len(values) // 2)
    rows, columns = np.nonzero(middle > 400)
    rib = (int(columns.min()), int(rows[columns.argmin()]), len(values) // 2)

    def region(seed, low, high):
        edit = Region(tool="region", seed=image.TransformIndexToPhysicalPoint(seed), low=low, high=high)
        return edit, lambda: sitk.ConnectedThreshold(image, [seed], low, high)

    cases = {
        "Threshold": (
            Threshold(tool="threshold", low=300, high=4000),
            lambda: sitk.BinaryThreshold(image, 300, 4000),
        ),
        "Region growing, the lungs": region(lung, -1024, -500),
        "Region growing, a bone": region(rib, 400, 4000),
    }
    heading("Tool, with the volume in memory", "Voxport", "SimpleITK", "Ratio")
    masks = []
    for name, (edit, theirs) in cases.items():
        masks.append(catalog.edited(volume, None, edit))
        assert masks[-1].counts.sum() == sitk.GetArrayFromImage(theirs()).sum()
        times_row(
            f"{name} ({masks[-1].counts.sum():,} voxels)",
            median(catalog.edited, volume, None, edit),
            median(theirs),
        )
    return masks[:2]


def pieces(mask, count):
    """Each voxel goes to the nearest of some of them."""
    from scipy.spatial import KDTree

    voxels = mask.voxels()
    places = np.argwhere(voxels)
    owners = KDTree(np.random.default_rng(1).choice(places, count, replace=False)).query(places)[1]
    for number in range(count):
        voxels = np.zeros(voxels.shape, bool)
        voxels[tuple(places[owners == number].T)] = True
        yield Mask.of(mask.grid, voxels, mask.box)


def frames(api, volume):
    ids = [one["id"] for one in api.call("GET", f"/volumes/{volume}/structures")["items"]]
    shown = {"volume": volume, "mode": "structures"}

    def scene(layers, degrees=20):
        direction = [np.sin(np.radians(degrees)), np.cos(np.radians(degrees)), -0.25]
        return {"layers": layers, "camera": {"direction": direction, "up": [0, 0, 1], "height": 400}}

    def draw(layers, degrees=20):
        assert api.request("POST", "/render", json=scene(layers, degrees)).ok

    def frame(layers):
        return statistics.mean(median(draw, layers, degrees) for degrees in (5, 50, 140))

    surface, cloud = (
        {"volume": volume, "mode": "isosurface", "level": 300},
        {"volume": volume, "mode": "volume"},
    )
    draw([surface])
    first = seconds(draw, [shown])
    heading("A 512 x 512 frame", "Plain", "With 100 structures", "Cost")
    for name, plain, layers in (
        ("Structures alone, against the bone isosurface", [surface], [shown]),
        ("Structures and the bone isosurface", [surface], [surface, shown]),
        ("Structures and the shaded volume", [cloud], [cloud, shown]),
        ("A slice", [{"volume": volume, "mode": "slice"}], [{"volume": volume, "mode": "slice"}, shown]),
    ):
        before, after = frame(plain), frame(layers)
        row(name, f"{before * 1000:.0f} ms", f"{after * 1000:.0f} ms", f"{after / before:.1f}x")
    changes = (
        {one: {"visible": False} for one in ids[:n]} | {ids[n]: {"color": "#ffffff"}} for n in range(1, 9)
    )
    changed = statistics.median(seconds(draw, [shown | {"styles": styles}]) for styles in changes)
    heading("With 100 structures", "Time")
    row("The first 3D frame, which builds their texture", f"{first * 1000:,.0f} ms")
    row("The next frame after a change of visibility and colour", f"{changed * 1000:.0f} ms")
    row("The same frame again", f"{median(draw, [shown]) * 1000:.0f} ms")
    for name, layers in (("3D", [surface, shown]), ("a slice", [{"volume": volume, "mode": "slice"}, shown])):
        picks = [{"scene": scene(layers), "pixel": [100 + 8 * n, 256]} for n in range(40)]
        api.call("POST", "/pick", picks[0])
        row(
            f"Picking in {name}, over HTTP",
            f"{statistics.median(seconds(api.call, 'POST', '/pick', one) for one in picks) * 1000:.1f} ms",
        )
