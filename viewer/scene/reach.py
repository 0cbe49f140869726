"""Which voxels a flat picture reads."""

import math

import numpy as np

from viewer.scene.parts import Slice
from viewer.scene.pose import Pose
from viewer.volume.grid import Grid

Tile = tuple[int, int, int, int]
"""Left, top, width and height, in pixels."""
Box = tuple[range, range, range]
"""Slices, rows and columns."""


def reach_of(pose: Pose, grid: Grid, part: Slice, tile: Tile | None = None) -> Box:
    """The voxels that a tile of the picture, or all of it, can read."""
    x, y, width, height = tile or (0, 0, *pose.size)
    corners = pose.on_plane([(x, y), (x + width, y), (x, y + height), (x + width, y + height)])
    through = pose.direction * (part.slab.thickness / 2 if part.slab else 0)
    reached = grid.to_grid(np.vstack([corners - through, corners + through]))
    low, high = reached.min(axis=0), reached.max(axis=0)
    columns, rows = (
        range(
            min(max(math.floor(low[axis]), 0), count - 1), min(max(math.ceil(high[axis]), 0), count - 1) + 1
        )
        for axis, count in enumerate((grid.columns, grid.rows))
    )
    return grid.slices_between(low[2], high[2]), rows, columns
