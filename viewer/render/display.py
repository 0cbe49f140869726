"""A volume as the ray caster needs it: evenly spaced, 16-bit, small enough, with its block tables.

This grid is for pictures alone. Nothing is measured on it.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viewer.render.blocks import BLOCK
from viewer.render.toning import Scale
from viewer.volume.grid import Floats, Grid

_SLICES_AT_ONCE = 4 * BLOCK
_SMALL_VOLUME = 16 << 20  # Voxels. Up to here, uneven slices are resampled at their finest step.


@dataclass(frozen=True, eq=False)
class DisplayGrid:
    grid: Grid
    slots: Floats
    """Where each display slice lies."""
    shrink: int
    """Pixels averaged along each side of a slice."""
    reduced: bool

    @property
    def shape(self) -> tuple[int, int, int]:
        return len(self.slots), -(-self.grid.rows // self.shrink), -(-self.grid.columns // self.shrink)

    @property
    def affine(self) -> Floats:
        """From display voxel indices to patient space."""
        to_grid = np.diag([self.shrink, self.shrink, self.slots[1] - self.slots[0], 1.0])
        to_grid[:3, 3] = ((self.shrink - 1) / 2, (self.shrink - 1) / 2, self.slots[0])
        return np.asarray(self.grid.affine @ to_grid)


def plan(grid: Grid, most_voxels: int, longest_side: int) -> DisplayGrid:
    """Keeps every voxel if it can. If not, it coarsens whichever direction is finer."""
    first, last = grid.bounds[:, 2]
    steps = np.diff(grid.slots)
    regular = steps.max() < 1.1 * steps.min()
    affordable = max(4 * grid.depth, _SMALL_VOLUME // (grid.rows * grid.columns))
    wanted = grid.depth if regular else min(math.ceil((last - first) / steps.min() - 1e-6), affordable)
    depth, shrink = wanted, 1
    while True:
        rows, columns = -(-grid.rows // shrink), -(-grid.columns // shrink)
        too_deep, too_wide = depth > longest_side, max(rows, columns) > longest_side
        if not (too_deep or too_wide or depth * rows * columns > most_voxels):
            break
        slices_are_finer = (last - first) / depth * grid.spacing[2] < 1.5 * shrink * grid.spacing[:2].min()
        if too_deep or (not too_wide and depth > 2 and (slices_are_finer or rows * columns == 1)):
            depth = longest_side if too_deep else max(int(depth * 0.9), 2)
        else:
            shrink += 1
    slots = first + (np.arange(depth) + 0.5) * (last - first) / depth
    return DisplayGrid(grid, slots, shrink, reduced=shrink > 1 or depth < min(wanted, grid.depth))


def value_scale(array: NDArray[Any], grid: Grid, scale: float, offset: float) -> Scale:
    if array.dtype != np.float32:
        return Scale(offset, scale * np.iinfo(array.dtype).max)
    ranges = [(array[k].min(), array[k].max()) for k in range(grid.depth) if k not in grid.missing]
    low, high = float(np.min(ranges)), float(np.max(ranges))
    return Scale(low, high - low or 1.0)


def slabs(array: NDArray[Any], display: DisplayGrid, scale: Scale) -> Iterator[tuple[int, NDArray[Any]]]:
    """The display voxels a few slices at a time, so that no second copy of the volume is ever made."""
    grid = display.grid
    as_it_is = grid.is_even and len(display.slots) == grid.depth and display.shrink == 1
    present = next(k for k in range(grid.depth) if k not in grid.missing)
    empty = array[present].min(axis=(0, 1))
    for first in range(0, len(display.slots), _SLICES_AT_ONCE):
        if as_it_is:
            slab = array[first : first + _SLICES_AT_ONCE]
        else:
            slots = display.slots[first : first + _SLICES_AT_ONCE]
            slab = np.stack(
                [_shrunk(_slice_at(array, display, slot, empty), display.shrink) for slot in slots]
            )
        if array.dtype == np.float32:
            slab = np.clip((slab - scale.start) * (65_535 / scale.span), 0, 65_535)
        if slab.dtype.kind == "f":
            slab = np.rint(slab).astype(np.uint8 if array.dtype == np.uint8 else np.uint16)
        yield first, slab


def _slice_at(
    array: NDArray[Any], display: DisplayGrid, slot: float, empty: NDArray[Any]
) -> NDArray[np.float32]:
    # A thin slice beside a gap fills at least one display slice, or it could fall between two.
    grid, least = display.grid, (display.slots[1] - display.slots[0]) / 2
    nearest = grid.nearest_slice(slot)
    offset = slot - grid.slots[nearest]
    other = nearest + (1 if offset > 0 else -1)
    found: NDArray[np.float32] = array[nearest].astype(np.float32)
    if 0 <= other < grid.depth and grid.joined[min(nearest, other)]:
        share = np.float32(offset / (grid.slots[other] - grid.slots[nearest]))
        found += (array[other] - found) * share
    elif nearest in grid.missing or abs(offset) > max(grid.reach[nearest, int(offset > 0)], least):
        found[...] = empty
    return found


def _shrunk(image: NDArray[np.float32], factor: int) -> NDArray[np.float32]:
    if factor == 1:
        return image
    padding = [(0, -side % factor) for side in image.shape[:2]] + [(0, 0)] * (image.ndim - 2)
    padded = np.pad(image, padding, "edge")
    total: NDArray[np.float32] = np.sum([padded[n::factor] for n in range(factor)], axis=0)
    total = np.sum([total[:, n::factor] for n in range(factor)], axis=0)
    return np.asarray(total / np.float32(factor**2))
