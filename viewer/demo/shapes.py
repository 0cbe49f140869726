"""Paints solids into a voxel array, with edges as soft as a scanner's."""

import itertools
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

Field = NDArray[np.float32]
Distance = Callable[[Field, Field, Field], Field]
"""From x, y and z in LPS mm to the distance outside a surface, negative inside."""

_VOXELS_AT_ONCE = 200_000  # So that the temporaries stay in the cache.


@dataclass(frozen=True)
class Canvas:
    values: Field
    """By slice, row and column."""
    origin: tuple[float, float, float]
    spacing: tuple[float, float, float]
    labels: NDArray[np.uint8]
    """For each voxel, the solid that covers most of it. Bone shows from less, so it takes more."""
    label: int = 0
    """That of the solids painted through this canvas."""

    def paint(
        self,
        distance: Distance,
        low: ArrayLike,
        high: ArrayLike,
        value: float,
        *,
        only_below: float | None = None,
        core: tuple[float, float] | None = None,
    ) -> None:
        """Fills a solid that lies between two corners. `core` is a depth and the value beneath it."""
        edge = 1.5 * max(self.spacing)
        spans = [
            np.arange(max(int((a - edge - start) / step), 0), min(int((b + edge - start) / step) + 1, count))
            for a, b, start, step, count in zip(
                np.asarray(low),
                np.asarray(high),
                self.origin,
                self.spacing,
                self.values.shape[::-1],
                strict=True,
            )
        ]
        if not all(map(len, spans)):
            return
        x, y, z = (
            (start + span * step).astype(np.float32)
            for span, start, step in zip(spans, self.origin, self.spacing, strict=True)
        )
        place = tuple(slice(span[0], span[-1] + 1) for span in reversed(spans))
        box = self.values[place]
        thick = max(_VOXELS_AT_ONCE // box[0].size, 1)
        for first in range(0, len(box), thick):
            region = box[first : first + thick]
            outside = distance(x[None, None, :], y[None, :, None], z[first : first + thick, None, None])
            for depth, filling in ((0, value), *([core] if core else [])):
                cover = np.clip(0.5 - (outside + depth) / np.float32(edge), 0, 1)
                cover = cover if only_below is None else cover * (region < only_below)
                region += (filling - region) * cover
                if not depth:
                    self.labels[place][first : first + thick][cover > (0.15 if value > 500 else 0.5)] = (
                        self.label
                    )

    def ellipsoid(
        self, center: ArrayLike, radii: ArrayLike, value: float, core: tuple[float, float] | None = None
    ) -> None:
        middle, sizes = np.asarray(center, float), np.broadcast_to(np.asarray(radii, float), 3)
        self.paint(ellipsoid(middle, sizes), middle - sizes, middle + sizes, value, core=core)

    def tube(
        self,
        path: ArrayLike,
        radius: float,
        value: float,
        *,
        tall: float = 1,
        only_below: float | None = None,
        core: tuple[float, float] | None = None,
    ) -> None:
        """A round tube along some points, or one that is `tall` times as high as it is wide."""
        points, squash = np.asarray(path, float), np.array([1, 1, 1 / tall])

        def distance(x: Field, y: Field, z: Field) -> Field:
            z, nearest = z / np.float32(tall), np.full(np.broadcast(x, y, z).shape, np.inf, np.float32)
            for start, end in itertools.pairwise((points * squash).astype(np.float32)):
                (dx, dy, dz), (ax, ay, az) = (x - start[0], y - start[1], z - start[2]), end - start
                along = np.clip((dx * ax + dy * ay + dz * az) / (ax * ax + ay * ay + az * az), 0, 1)
                squared = (dx - along * ax) ** 2 + (dy - along * ay) ** 2 + (dz - along * az) ** 2
                np.minimum(nearest, squared, out=nearest)
            return np.sqrt(nearest) - np.float32(radius)

        margin = radius / squash
        self.paint(
            distance, points.min(0) - margin, points.max(0) + margin, value, only_below=only_below, core=core
        )


def ellipsoid(center: ArrayLike, radii: ArrayLike) -> Distance:
    (cx, cy, cz), (a, b, c) = np.asarray(center, np.float32), np.asarray(radii, np.float32)

    def distance(x: Field, y: Field, z: Field) -> Field:
        u, v, w = ((x - cx) / a) ** 2, ((y - cy) / b) ** 2, ((z - cz) / c) ** 2
        level = np.sqrt(u + v + w + np.float32(1e-9))
        # The level over its gradient: exact for a sphere, and close to it near any ellipsoid's surface.
        return np.asarray((level - 1) * level / np.sqrt(u / a**2 + v / b**2 + w / c**2 + np.float32(1e-12)))

    return distance


def curve(*knots: ArrayLike, pieces: int = 12) -> NDArray[np.float64]:
    """Points along the Bezier curve of some knots."""
    share = np.linspace(0, 1, pieces + 1)[:, None]
    points = [np.asarray(knot, float) + 0 * share for knot in knots]
    while len(points) > 1:
        points = [a + (b - a) * share for a, b in itertools.pairwise(points)]
    return np.asarray(points[0])
