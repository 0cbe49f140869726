"""The slices that a flat view can scroll through."""

import numpy as np

from viewer.annotations.model import Data
from viewer.scene.pose import Pose
from viewer.volume.grid import Grid


class SliceRun(Data):
    index: int
    """Of the slice nearest to the picture."""
    offsets: tuple[float, ...] = ()
    """For uneven slices: mm along the camera's direction from the picture's plane to each."""
    first: float
    step: float
    count: int


def slice_run(pose: Pose, grid: Grid) -> SliceRun:
    """Acquired slices if the view is parallel to them; otherwise planes one voxel apart."""
    if abs(pose.direction @ grid.normal) > 1 - 1e-6:
        depths = np.sort(pose.depth(grid.to_patient([(0, 0, slot) for slot in grid.slots[[0, -1]]])))
        step, count = float(grid.spacing[2]), grid.depth
        if not grid.is_even:
            offsets = np.sort(pose.depth(grid.to_patient([(0, 0, slot) for slot in grid.slots])))
            index = int(np.abs(offsets).argmin())
            return SliceRun(
                index=index, offsets=tuple(offsets.tolist()), first=depths[0], step=step, count=count
            )
    else:
        step = grid.step_along(pose.direction)
        depths = np.sort(pose.depth(grid.corners))[[0, -1]] + np.array([step, -step]) / 2
        count = max(round((depths[1] - depths[0]) / step) + 1, 1)
    return SliceRun(
        index=int(np.clip(round(-depths[0] / step), 0, count - 1)), first=depths[0], step=step, count=count
    )
