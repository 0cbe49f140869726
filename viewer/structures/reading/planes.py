"""The grid through some parallel planes. Files leave out empty planes, so the step must be found."""

import itertools

import numpy as np
from numpy.typing import NDArray

from storage.errors import InvalidInputError
from viewer.volume.grid import Floats, Grid
from viewer.volume.model import Volume

SAME_PLANE_MM = 0.02
_MAX_PLANES = 8192
_MAX_VOXELS = 1 << 32


class UnplacedError(InvalidInputError):
    """It cannot be put where it belongs with certainty, so it is not shown."""


def distinct(heights: Floats, tolerance: float = SAME_PLANE_MM) -> Floats:
    ordered = np.sort(heights)
    return ordered[np.r_[True, np.diff(ordered) > tolerance]]


def nearest(levels: Floats, heights: Floats) -> NDArray[np.intp]:
    return np.searchsorted((levels[1:] + levels[:-1]) / 2, heights)


def slices_under(volume: Volume, normal: Floats, heights: Floats) -> Floats | None:
    """The heights of all of a volume's slices, if each of these planes lies on one."""
    grid = volume.grid
    if volume.kind != "volume" or abs(grid.normal @ normal) < 1 - 1e-5:
        return None
    levels = np.sort(
        grid.to_patient([(grid.columns / 2, grid.rows / 2, slot) for slot in grid.slots]) @ normal
    )
    off = np.abs(levels[nearest(levels, heights)] - heights).max()
    return levels if off <= max(0.1 * np.diff(levels).min(), SAME_PLANE_MM) else None


def is_multiple(heights: Floats, step: float) -> bool:
    counts = np.diff(heights) / step
    return bool(((np.abs(counts - np.rint(counts)) < 0.05) & (counts > 0.5)).all())


def filled_in(heights: Floats, step: float) -> Floats:
    """With empty planes, about a step apart, wherever two are further apart than that."""
    if np.ptp(heights) > step * _MAX_PLANES:
        raise UnplacedError(f"it spans more than {_MAX_PLANES:,} planes")
    pairs = itertools.pairwise(heights)
    runs = [np.linspace(a, b, max(round((b - a) / step), 1), endpoint=False) for a, b in pairs]
    return np.concatenate([*runs, heights[-1:]])


def grid_through(positions: Floats, across: Floats, down: Floats, size: tuple[int, int], step: float) -> Grid:
    if len(positions) * size[0] * size[1] > _MAX_VOXELS:
        raise UnplacedError(f"its grid has more than {_MAX_VOXELS:,} voxels")
    return Grid.through(positions, across, down, size, step)
