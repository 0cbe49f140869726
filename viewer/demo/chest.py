"""A chest CT phantom, in HU.

Left and right differ: the heart, the aorta and the stomach are on the left; the liver, a larger lung
and the nodule are on the right; and only the left shoulder carries a metal marker.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from viewer.demo.organs import ORGANS
from viewer.demo.shapes import Canvas, Field, curve, ellipsoid

NODULE_CENTER = (-72.0, 12.0, 0.0)
NODULE_HU = 70
MARKER_CENTER = (128.0, -12.0, 126.0)
MARKER_HU = 2800
MARKER_DIAMETER = 12.0

_AIR, _LUNG, _FAT, _MUSCLE, _BLOOD, _BONE = -1000, -850, -100, 45, 210, 900
_MARROW = (2.6, 380.0)
_FIELD_MM = (360, 280, 300)
_LEFT, _RIGHT = 1, -1


def chest(spacing: float, nodule_diameter: float) -> Canvas:
    """Cubic voxels, with one centred on the origin. The nodule is a sphere."""
    halves = [int(side / 2 / spacing) for side in _FIELD_MM]
    x, y, z = (-half * spacing for half in halves)
    shape = [2 * half + 1 for half in halves[::-1]]
    canvas = Canvas(np.full(shape, _AIR, np.float32), (x, y, z), (spacing,) * 3, np.zeros(shape, np.uint8))
    random = np.random.default_rng(7)
    _trunk(canvas)
    for side in (_LEFT, _RIGHT):
        _lung(canvas, side, random)
    _organs(canvas)
    _spine(_as(canvas, "Spine"))
    for side in (_LEFT, _RIGHT):
        _ribs(_as(canvas, "ribs", side), side)
        _shoulder(_as(canvas, "shoulder", side), side)
    _as(canvas, "Right lung").ellipsoid(
        NODULE_CENTER, nodule_diameter / 2 + 5, _LUNG
    )  # No vessel touches it.
    _as(canvas, "Nodule").ellipsoid(NODULE_CENTER, nodule_diameter / 2, NODULE_HU)
    canvas.ellipsoid(MARKER_CENTER, MARKER_DIAMETER / 2, MARKER_HU)
    for image in canvas.values:
        image += 5 * random.standard_normal(image.shape, np.float32)
    return canvas


def _as(canvas: Canvas, organ: str, side: int = 0) -> Canvas:
    name = f"{'Left' if side == _LEFT else 'Right'} {organ}" if side else organ
    return replace(canvas, label=list(ORGANS).index(name) + 1)


def _trunk(canvas: Canvas) -> None:
    def skin(x: Field, y: Field, z: Field) -> Field:
        wide = (152 + 20 * np.clip((z + 60) / 170, 0, 1) ** 2).astype(np.float32)
        deep = (110 - 34 * np.clip((z - 20) / 130, 0, 1) ** 2).astype(np.float32)
        level = (np.abs(x / wide) ** 2.5 + np.abs((y - 8 - (110 - deep) / 2) / deep) ** 2.5) ** 0.4
        return np.asarray((level - 1) * deep)

    canvas.paint(skin, (-180, -140, -150), (180, 140, 150), _FAT, core=(7, _MUSCLE))


def _lung(canvas: Canvas, side: int, random: np.random.Generator) -> None:
    cage = ellipsoid((side * 30, 10, -62), (98, 84, 190))
    dome = ellipsoid((side * 58, 0, -150), (92, 92, 84 if side == _RIGHT else 62))

    def lung(x: Field, y: Field, z: Field) -> Field:
        # The middle is wide at the spine and the great vessels, and narrow behind the sternum.
        middle = 8 + 24 * np.exp(-(((y - 76) / 26) ** 2)) + 20 * np.exp(-(((y - 2) / 42) ** 2))
        return np.asarray(np.maximum(np.maximum(cage(x, y, z), -dome(x, y, z)), middle - side * x))

    low, high = sorted((side * 6, side * 130))
    _as(canvas, "lung", side).paint(lung, (low, -76, -150), (high, 96, 130), _LUNG)
    hilum = np.array([side * 30.0, 8, 18])
    for heading in (
        (0.45, 0, 1),
        (0.8, -0.8, 0.2),
        (0.8, 0.8, 0.25),
        (0.55, 0.6, -0.9),
        (0.8, -0.4, -0.7),
        (1, 0.1, -0.1),
    ):
        _branch(_as(canvas, "Lung vessels"), hilum, np.array(heading) * [side, 1, 1], 27, 4.2, random)


def _branch(
    canvas: Canvas,
    start: NDArray[np.float64],
    heading: NDArray[np.float64],
    length: float,
    radius: float,
    random: np.random.Generator,
) -> None:
    heading = heading / np.linalg.norm(heading)
    end = start + heading * length
    canvas.tube([start, end], radius, 90, only_below=-20)
    if radius > 0.9:
        spread = np.cross(heading, random.normal(size=3))
        for sign in (-0.62, 0.62):
            turned = heading + sign * spread / np.linalg.norm(spread)
            _branch(canvas, end, turned, length * 0.76, radius * 0.72, random)


def _organs(canvas: Canvas) -> None:
    heart, aorta = _as(canvas, "Heart"), _as(canvas, "Aorta")
    _as(canvas, "Liver").ellipsoid((-48, 2, -146), (82, 80, 74), 85)
    _as(canvas, "Stomach").ellipsoid((64, -8, -128), (36, 34, 30), 30, core=(4, -700))
    heart.ellipsoid((26, -24, -46), (60, 44, 46), 75)
    heart.ellipsoid((46, -24, -52), (28, 23, 27), _BLOOD)
    heart.ellipsoid((-4, -32, -44), (21, 24, 28), 160)
    arch = curve((6, -22, -26), (-22, -40, 96), (40, 56, 128), (24, 42, -10), pieces=14)
    aorta.tube([*arch, (18, 38, -160)], 12, _BLOOD)
    for x, y in ((-20, -4), (14, -2), (34, 14)):
        aorta.tube(curve((x / 3 + 6, y, 66), (x / 2, y, 100), (x, y + 8, 152), pieces=4), 4.5, _BLOOD)
    for wall, value in ((2, 20), (0, _AIR)):
        _as(canvas, "Trachea").tube([(-2, 12, 152), (-6, 16, 40)], 7.5 + wall, value)
        for side in (_LEFT, _RIGHT):
            _as(canvas, "Trachea").tube([(-6, 16, 40), (side * 38 - 4, 22, 10)], 5 + wall, value)


def _back(z: float) -> float:
    """The y of the spinal column, which curves."""
    return 68 - 16 * ((z + 10) / 150) ** 2


def _spine(canvas: Canvas) -> None:
    for z in range(-132, 150, 22):
        y, radius = _back(z), 16 - z / 50

        def body(
            x: Field, at_y: Field, at_z: Field, y: float = y, z: float = z, radius: float = radius
        ) -> Field:
            waist = radius - 2 + 2.4 * ((at_z - z) / 8.5) ** 2
            return np.asarray(np.maximum(np.hypot(x, (at_y - y) * 1.15) - waist, np.abs(at_z - z) - 8.5))

        canvas.paint(body, (-24, y - 22, z - 9), (24, y + 22, z + 9), _BONE, core=_MARROW)
        ring = curve((-9, y + 9, z), (-16, y + 35, z - 2), (16, y + 35, z - 2), (9, y + 9, z), pieces=6)
        canvas.tube(ring, 3.2, _BONE, tall=1.7)
        canvas.tube([(0, y + 28, z - 2), (0, y + 40, z - 15)], 3, _BONE, tall=1.6)
        canvas.tube([(-27, y + 28, z + 2), (-10, y + 22, z)], 3.2, _BONE)
        canvas.tube([(27, y + 28, z + 2), (10, y + 22, z)], 3.2, _BONE)
    sternum = curve((0, -44, 100), (0, -78, 50), (0, -90, -10), (0, -88, -52), pieces=6)
    for x in (-7, 0, 7):
        _as(canvas, "Sternum").tube(sternum + np.array([x, 0, 0]), 5.5, _BONE - 200)


def _ribs(canvas: Canvas, side: int) -> None:
    for number, z in enumerate(range(110, -120, -22)):
        angles = np.linspace(0.16, 2.62 - 0.2 * max(number - 6, 0), 18)
        heights = z - (13 + 0.7 * number) * angles
        # The ribs lie just outside the lungs, so the cage narrows toward the top as they do.
        girth = np.sqrt(1 - (np.maximum(heights + 62, 0) / 205) ** 2)
        x = side * (32 + 104 * girth) * np.sin(angles) ** 0.8
        y = 10 + 92 * girth * np.cos(angles) + 12 * (1 - girth)
        path = np.vstack([(side * 15, _back(z) + 9, z), np.column_stack([x, y, heights])[1:]])
        for start in range(0, len(path) - 1, 3):  # In pieces, since the work grows with the box around each.
            canvas.tube(path[start : start + 4], 3.6, _BONE, tall=1.6)
        if number < 7:
            z_end = min(heights[-1] + 2.5 * number, 92)
            joint = (side * 10, float(np.interp(z_end, (-52, 0, 50, 100), (-88, -85, -71, -44))), z_end)
            replace(canvas, label=0).tube([path[-1], joint], 3.4, 105, tall=1.4, only_below=105)  # Cartilage.


def _shoulder(canvas: Canvas, side: int) -> None:
    mirror = np.array([side, 1, 1])
    clavicle = curve((16, -42, 106), (70, -48, 112), (84, 8, 132), (136, 12, 134))
    canvas.tube(clavicle * mirror, 5.5, _BONE, core=_MARROW)
    canvas.ellipsoid(np.array([142, 24, 110]) * mirror, 18, _BONE, core=_MARROW)
    canvas.tube(np.array([(144, 24, 100), (146, 22, 44)]) * mirror, 8.5, _BONE, core=_MARROW)
    socket = (122, 42, 108)
    for z in range(8, 112, 5):  # The blade, as a fan of rods from the socket.
        rim = (62 + (112 - z) * 0.2, 106 - (z / 112) ** 2 * 24, z)
        canvas.tube(
            curve(socket, (108, 80, (z + 108) / 2), rim, pieces=3) * mirror, 3.2, _BONE - 200, only_below=690
        )
