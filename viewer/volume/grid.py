"""Where the pixels of a volume lie in patient space (LPS, mm).

Grid coordinates are (column, row, slot), with whole numbers at pixel centres. Slots are evenly
spaced from the first slice to the last, so one affine holds them, tilt included as a shear. Evenly
spaced slices sit at slots 0, 1, 2 and so on; others sit wherever they were acquired.
"""

import itertools
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]

ROUNDING_MM = 0.011
"""Positions are often written to two decimals. A slice within this of its slot is at its slot."""
_GAP_RATIO = 1.45


@dataclass(frozen=True, eq=False)
class Grid:
    affine: Floats
    """4 x 4, from grid coordinates to patient space."""
    columns: int
    rows: int
    slots: Floats
    """The slot of each slice, ascending."""
    thickness: float = 0.0
    missing: frozenset[int] = field(default=frozenset())
    """Slices that have no pixels to show."""

    @classmethod
    def through(
        cls, positions: Floats, across: Floats, down: Floats, size: tuple[int, int], thickness: float = 0
    ) -> Self:
        """`positions` are sorted along the normal; `across` and `down` are one pixel's steps."""
        normal = unit(np.cross(across, down))
        count = len(positions)
        step = (positions[-1] - positions[0]) / (count - 1) if count > 1 else normal * (thickness or 1)
        slots = (positions - positions[0]) @ normal / (step @ normal)
        if np.abs(slots - np.arange(count)).max() * (step @ normal) <= min(
            ROUNDING_MM, 0.05 * (step @ normal)
        ):
            slots = np.arange(count, dtype=float)
        affine = np.eye(4)
        affine[:3] = np.column_stack([across, down, step, positions[0]])
        return cls(affine, *size, slots, thickness)

    def without(self, missing: frozenset[int]) -> Self:
        return replace(self, missing=missing) if missing else self

    @property
    def depth(self) -> int:
        return len(self.slots)

    @cached_property
    def inverse(self) -> Floats:
        return np.linalg.inv(self.affine).astype(float)

    @cached_property
    def normal(self) -> Floats:
        return unit(np.cross(self.affine[:3, 0], self.affine[:3, 1]))

    @cached_property
    def spacing(self) -> Floats:
        """Between columns, between rows, and between slots measured along the normal."""
        across, down, step = self.affine[:3, :3].T
        return np.array([np.linalg.norm(across), np.linalg.norm(down), step @ self.normal])

    @cached_property
    def tilt_degrees(self) -> float:
        return float(np.degrees(np.arccos(np.clip(unit(self.affine[:3, 2]) @ self.normal, -1, 1))))

    @cached_property
    def is_even(self) -> bool:
        return not self.missing and bool(np.array_equal(self.slots, np.arange(self.depth)))

    @cached_property
    def gaps(self) -> NDArray[np.bool_]:
        """For each step between slices, whether it spans anatomy that was not imaged."""
        steps = np.diff(self.slots)
        if len(steps) < 2 or steps.max() < _GAP_RATIO * steps.min():
            return np.zeros(len(steps), bool)
        # A change of spacing is no gap: the step must stand out from those on both sides.
        usual = [
            max(np.median(side) for side in (steps[max(k - 5, 0) : k], steps[k + 1 : k + 6]) if len(side))
            for k in range(len(steps))
        ]
        gaps: NDArray[np.bool_] = steps > _GAP_RATIO * np.array(usual)
        return np.asarray(gaps & (steps * self.spacing[2] > 1.1 * self.thickness))

    @cached_property
    def reach(self) -> Floats:
        """For each slice, how far in slots it extends before and after itself."""
        halves = np.where(self.gaps, np.nan, np.diff(self.slots) / 2)
        reach = np.column_stack([np.r_[np.nan, halves], np.r_[halves, np.nan]])
        reach = np.where(np.isnan(reach), reach[:, ::-1], reach)
        usual = float(np.nanmedian(halves)) if not self.gaps.all() else 0.5
        return np.where(np.isnan(reach), usual, reach)

    @cached_property
    def joined(self) -> NDArray[np.bool_]:
        """For each step between slices, whether values may be interpolated across it."""
        present = np.ones(self.depth, bool)
        present[list(self.missing)] = False
        return ~self.gaps & present[:-1] & present[1:]

    @cached_property
    def bounds(self) -> Floats:
        """The lowest and highest grid coordinates, at the outer faces of the outer pixels."""
        first, last = self.slots[0] - self.reach[0, 0], self.slots[-1] + self.reach[-1, 1]
        return np.array([[-0.5, -0.5, first], [self.columns - 0.5, self.rows - 0.5, last]])

    @cached_property
    def corners(self) -> Floats:
        return self.to_patient(list(itertools.product(*self.bounds.T)))

    @property
    def center(self) -> Floats:
        return self.to_patient(self.bounds.mean(axis=0))

    @property
    def middle(self) -> Floats:
        """The centre, moved onto the nearest acquired slice."""
        x, y, slot = self.bounds.mean(axis=0)
        return self.to_patient([x, y, self.slots[self.nearest_slice(slot)]])

    def to_patient(self, coordinates: ArrayLike) -> Floats:
        return transform(self.affine, coordinates)

    def to_grid(self, points: ArrayLike) -> Floats:
        return transform(self.inverse, points)

    def nearest_slice(self, slot: float) -> int:
        return int(np.abs(self.slots - slot).argmin())

    def pixel_at(self, point: ArrayLike) -> tuple[int, int, int] | None:
        """The column, row and slice of the acquired pixel that holds a point. None outside or in a gap."""
        x, y, slot = self.to_grid(point)
        index = self.nearest_slice(slot)
        offset = slot - self.slots[index]
        in_plane = -0.5 <= x < self.columns - 0.5 and -0.5 <= y < self.rows - 0.5
        if not in_plane or abs(offset) > self.reach[index, int(offset > 0)] + 1e-9:
            return None
        return int(x + 0.5), int(y + 0.5), index

    def slices_between(self, low: float, high: float) -> range:
        """The slices that interpolation needs for slots from `low` to `high`."""
        first = int(np.searchsorted(self.slots, low + 1e-4, "right")) - 1
        last = int(np.searchsorted(self.slots, high - 1e-4, "left"))
        first, last = (min(max(index, 0), self.depth - 1) for index in (first, last))
        return range(min(first, last), max(first, last) + 1)

    def step_along(self, direction: ArrayLike) -> float:
        """The distance in mm along a unit direction that moves one pixel or slice."""
        return float(1 / np.abs(self.inverse[:3, :3] @ np.asarray(direction, float)).max())


def unit(vector: ArrayLike) -> Floats:
    values = np.asarray(vector, float)
    values = values / np.abs(values).max()  # So that neither 1e-200 nor 1e200 upsets the square.
    return np.asarray(values / np.linalg.norm(values), float)


def transform(affine: Floats, points: ArrayLike) -> Floats:
    return np.asarray(np.asarray(points, float) @ affine[:3, :3].T + affine[:3, 3], float)
