"""A mask as a smooth field, so that its surface shows no staircase."""

import numpy as np

from viewer.structures.mask import Bits, Bools

REACH = 2
"""The voxels by which the field spreads. The mask needs that much room around it."""
INSIDE = 128


def softened(voxels: Bools) -> Bits:
    """255 deep inside and 0 well outside. A voxel is at least `INSIDE` exactly if it is in the mask."""
    field = voxels.view(np.uint8)
    for axis in (0, 0, 1, 1, 2):  # The sums reach 243.
        field = _summed(field, axis)
    field = _summed(field // 3, 2)
    field += field // 20
    # Or a thin structure would melt away, and a narrow gap close.
    inside = voxels.view(np.uint8) * np.uint8(255)
    np.maximum(field, inside & np.uint8(INSIDE + 8), out=field)
    return np.asarray(np.minimum(field, inside | np.uint8(INSIDE - 8), out=field))


def _summed(field: Bits, axis: int) -> Bits:
    total = field.copy()
    source, target = np.moveaxis(field, axis, 0), np.moveaxis(total, axis, 0)
    target[1:] += source[:-1]
    target[:-1] += source[1:]
    return total
