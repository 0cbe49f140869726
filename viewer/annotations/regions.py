"""Closed, flat shapes in patient space: their outline, their area and what lies inside."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from viewer.volume.grid import Floats

TOLERANCE_MM = 0.01
_EXTRA_STRIPS = 1024


@dataclass(frozen=True, eq=False)
class Region:
    origin: Floats
    axes: Floats
    """Two unit vectors in the plane, then its normal."""
    corners: Floats
    """In the plane. For an ellipse, the two ends of one axis and then of the other."""
    is_ellipse: bool

    @classmethod
    def of(cls, kind: str, points: Sequence[Sequence[float]]) -> Self:
        """Raises ValueError unless the points make a shape of that kind."""
        origin = np.mean(points, axis=0)
        offsets = np.subtract(points, origin)
        axes = np.linalg.svd(offsets, full_matrices=False)[2]
        flat, height = (offsets @ axes.T)[:, :2], np.abs(offsets @ axes[2]).max()
        if height > TOLERANCE_MM:
            raise ValueError(f"the points of a {kind} must lie in one plane")
        if np.abs(flat[:, 1]).max() < 1e-6:
            raise ValueError(f"the points of a {kind} cannot all lie on one line")
        if kind in ("rectangle", "ellipse"):
            a, b, c, d = flat
            first, second = (b - a, d - c) if kind == "ellipse" else (b - a, d - a)
            offset = a + b if kind == "ellipse" else a + c
            longest = max(math.hypot(*first), math.hypot(*second))
            if max(math.hypot(*offset), abs(first @ second) / longest) > 5 * TOLERANCE_MM:
                raise ValueError(
                    "an ellipse takes the ends of one axis, then of the other, crossing squarely halfway"
                    if kind == "ellipse"
                    else "a rectangle takes its four corners, in order around it"
                )
        return cls(origin, axes, flat, kind == "ellipse")

    @property
    def points(self) -> Floats:
        """The given points, moved exactly into the plane."""
        return np.asarray(self.origin + self.corners @ self.axes[:2])

    @property
    def outline(self) -> Floats:
        """Closed: the last point is the first."""
        angles = np.linspace(0, 2 * np.pi, 73)
        ring = np.column_stack([np.cos(angles), np.sin(angles)])
        flat = ring @ self._semi_axes if self.is_ellipse else np.vstack([self.corners, self.corners[:1]])
        return np.asarray(self.origin + flat @ self.axes[:2])

    @property
    def area(self) -> float:
        """Of what `holds` counts as inside, so an outline that crosses itself does not cancel out."""
        if self.is_ellipse:
            return math.pi * abs(float(np.linalg.det(self._semi_axes)))
        (x0, y0), (x1, y1) = self.corners.T, np.roll(self.corners, -1, axis=0).T
        # Between two corners' heights the width changes linearly, so the middle of a strip is exact.
        cuts = np.union1d(y0, np.linspace(y0.min(), y0.max(), _EXTRA_STRIPS))
        total = 0.0
        for y, height in zip((cuts[1:] + cuts[:-1]) / 2, np.diff(cuts), strict=True):
            at = np.flatnonzero((y0 <= y) != (y1 <= y))
            xs = np.sort(x0[at] + (y - y0[at]) / (y1[at] - y0[at]) * (x1[at] - x0[at]))
            total += height * (xs[1::2] - xs[::2]).sum()
        return float(total)

    def holds(self, points: Floats) -> NDArray[np.bool_]:
        """Whether each point, seen along the normal, is inside. Polygons follow the even-odd rule."""
        flat = (points - self.origin) @ self.axes[:2].T
        if self.is_ellipse:
            return np.asarray(((flat @ np.linalg.inv(self._semi_axes)) ** 2).sum(axis=1) <= 1)
        order = np.argsort(flat[:, 1])
        (xs, ys), inside = flat[order].T, np.zeros(len(flat), bool)
        for (x0, y0), (x1, y1) in zip(self.corners, np.roll(self.corners, -1, axis=0), strict=True):
            beside = slice(*np.searchsorted(ys, sorted((y0, y1))))
            if y0 != y1:
                inside[order[beside]] ^= xs[beside] < x0 + (ys[beside] - y0) / (y1 - y0) * (x1 - x0)
        return inside

    @property
    def _semi_axes(self) -> Floats:
        return np.asarray((self.corners[1::2] - self.corners[::2]) / 2)
