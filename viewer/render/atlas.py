"""All of a volume's structures in one texture, so that a ray's cost does not grow with their number.

Each voxel has a label, which stands for a set of overlapping structures, and a level: how deep in that
set it lies, from `softened`. Labels reach a little outside, where the level is under a half. How each
label looks is in a table of its own, so a change of style leaves the texture alone.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from viewer.structures.mask import Mask, padded
from viewer.structures.softening import INSIDE, REACH, softened
from viewer.volume.grid import Grid

MAX_LABELS = 16_000  # A table is one row of a texture.
_REFINED_VOXELS = 8 << 20


@dataclass(frozen=True, eq=False)
class Atlas:
    grid: Grid
    labels: NDArray[Any]
    levels: NDArray[np.uint8]
    sets: list[tuple[int, ...]]
    """For each label, the numbers of its masks, the smallest first."""


def plan(volume: Grid, masks: Sequence[Mask], most_voxels: int, longest_side: int) -> Grid:
    """The volume's voxels around the masks: split where a mask is finer, and merged if too many."""
    found = volume.to_grid(np.vstack([mask.corners for mask in masks]))
    low, high = np.floor(found.min(axis=0) + 0.5 + 1e-3) - 0.5, np.ceil(found.max(axis=0) - 0.5 - 1e-3) + 0.5
    axes = (volume.affine[:3, :3] / np.linalg.norm(volume.affine[:3, :3], axis=0)).T
    finest = np.min([[_finest(mask.grid, axis) for axis in axes] for mask in masks], axis=0)
    splits = np.clip(np.rint(volume.spacing / finest), 1, 8)
    while np.prod((high - low) * splits) > min(_REFINED_VOXELS, most_voxels) and splits.max() > 1:
        splits[splits.argmax()] -= 1
    steps = 1 / splits
    while True:
        counts = np.ceil((high - low) / steps - 1e-6).astype(int) + 2 * REACH
        if counts.max() <= longest_side and math.prod(counts.tolist()) <= most_voxels:
            break
        steps[counts.argmax() if counts.max() > longest_side else (steps * volume.spacing).argmin()] *= 2
    to_volume = np.diag([*steps, 1])
    to_volume[:3, 3] = low + steps * (0.5 - REACH)
    return Grid(volume.affine @ to_volume, int(counts[0]), int(counts[1]), np.arange(counts[2], dtype=float))


def build(grid: Grid, masks: Sequence[Mask]) -> Atlas:
    """`masks` come largest first."""
    shape = (grid.depth, grid.rows, grid.columns)
    labels, levels = np.zeros(shape, np.uint16), np.zeros(shape, np.uint8)
    sets: list[tuple[int, ...]] = [(), *((number,) for number in range(len(masks)))]
    for number, mask in enumerate(one.on(grid) for one in masks):
        if mask.is_empty:
            continue
        box = padded(mask.box, REACH, grid)
        inside, label, level = mask.voxels(box), labels[box], levels[box]
        own, taken = softened(inside), level >= INSIDE
        shared = inside & taken
        # Beside it, another's level falls as this one's rises, so the surface between them is smooth too.
        merged = np.where(shared, np.minimum(level, own), np.minimum(level, ~own))
        claimed = (own > level) > taken
        np.copyto(label, np.uint16(number + 1), where=claimed)
        np.copyto(level, merged, where=taken)
        np.copyto(level, own, where=claimed)
        if len(before := label[shared]):
            after = np.full(len(sets), number + 1, np.uint16)
            for old in np.flatnonzero(np.bincount(before))[: max(MAX_LABELS - len(sets), 0)]:
                after[old] = len(sets)
                sets.append((number, *sets[old]))
            label[shared] = after[before]
    return Atlas(grid, labels, levels, sets)


def _finest(grid: Grid, direction: NDArray[np.float64]) -> float:
    return 1 / float(
        np.abs(grid.inverse[:3, :3] @ direction / (1, 1, np.diff(grid.slots).min(initial=1))).max()
    )
