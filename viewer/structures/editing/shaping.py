"""Growing, shrinking, smoothing and combining masks. Distances are mm, whatever the spacing."""

import math
from typing import Literal

import numpy as np

from viewer.structures.mask import Bools, Box, Mask, padded
from viewer.volume.grid import Floats, Grid

Combine = Literal["replace", "add", "subtract", "intersect"]
_FULL = 30_000  # The square of the distance asked for. Twice this fits in 16 bits.


def combined(mask: Mask, other: Mask, how: Combine) -> Mask:
    """Both are on one grid."""
    if how == "replace" or (how == "add" and mask.is_empty):
        return other
    box = mask.box
    if how == "add" and not other.is_empty:
        pairs = zip(box, other.box, strict=True)
        box = tuple(slice(min(a.start, b.start), max(a.stop, b.stop)) for a, b in pairs)
    operation = {"add": np.logical_or, "subtract": np.greater, "intersect": np.logical_and}[how]
    return Mask.of(mask.grid, operation(mask.voxels(box), other.voxels(box)), box)


def with_margin(mask: Mask, mm: float) -> Mask:
    """A negative margin shrinks it, except from the edge of the scan, where it may go on unseen."""
    if mask.is_empty or not mm:
        return mask
    box = padded(mask.box, _voxels_in(mask.grid, mm) if mm > 0 else 1, mask.grid)
    voxels, places = mask.voxels(box), _places(mask.grid, box)
    return Mask.of(mask.grid, near(voxels, places, mm) if mm > 0 else ~near(~voxels, places, -mm), box)


def smoothed(mask: Mask, mm: float) -> Mask:
    """Keeps what is over half after a Gaussian blur with that deviation."""
    from scipy.ndimage import gaussian_filter

    if mask.is_empty:
        return mask
    box = padded(mask.box, _voxels_in(mask.grid, 3 * mm), mask.grid)
    field = mask.voxels(box).astype(np.float32)
    gaussian_filter(field, mm / mask.grid.spacing[::-1], output=field, mode="nearest", truncate=3)
    return Mask.of(mask.grid, field > 0.5, box)


def near(voxels: Bools, places: list[Floats], mm: float) -> Bools:
    """What is within a distance of them. `places` are the mm along each axis; an empty one is not crossed."""
    squares = ~voxels * np.uint16(_FULL + 1)
    for axis, along in enumerate(places):
        source = np.moveaxis(squares.copy(), axis, 0)
        target = np.moveaxis(squares, axis, 0)
        for shift in range(1, len(along)):
            costs = np.minimum(((along[shift:] - along[:-shift]) / mm) ** 2 * _FULL, _FULL + 1)
            if costs.min() > _FULL + 0.5:
                break
            cost = costs.astype(np.uint16)[:, None, None]
            np.minimum(target[shift:], source[:-shift] + cost, out=target[shift:])
            np.minimum(target[:-shift], source[shift:] + cost, out=target[:-shift])
    return squares <= _FULL


def _places(grid: Grid, box: Box) -> list[Floats]:
    axes = (grid.slots, np.arange(grid.rows), np.arange(grid.columns))
    return [axis[span] * step for axis, span, step in zip(axes, box, grid.spacing[::-1], strict=True)]


def _voxels_in(grid: Grid, mm: float) -> list[int]:
    finest = grid.spacing[::-1] * (np.diff(grid.slots).min(initial=1), 1, 1)
    return [math.ceil(mm / step) for step in finest]
