"""The plug-ins that come with Voxport."""

from typing import Annotated

import numpy as np
from numpy.typing import NDArray
from pydantic import Field

from viewer.structures.plugin import Spacing, Values, plugin


@plugin("voxel", "structure")
def threshold(values: Values, low: float | None = None, high: float | None = None) -> NDArray[np.bool_]:
    """Every voxel whose value is in a range, with both its ends."""
    return (values >= (-np.inf if low is None else low)) & (values <= (np.inf if high is None else high))


@plugin("slab", "volume", margin=lambda sigma_mm: 3 * sigma_mm)
def gaussian(values: Values, spacing: Spacing, sigma_mm: Annotated[float, Field(gt=0, le=10)] = 1) -> Values:
    """Blurs, to lower the noise."""
    from scipy.ndimage import gaussian_filter

    return np.asarray(gaussian_filter(values, sigma_mm / np.array(spacing), mode="nearest", truncate=3))


@plugin("slab", "volume", margin=lambda radius_mm: radius_mm)
def median(values: Values, spacing: Spacing, radius_mm: Annotated[float, Field(gt=0, le=5)] = 1) -> Values:
    """Takes the median within a ball, which lowers the noise and keeps edges."""
    from scipy.ndimage import median_filter

    reach = [np.arange(-int(radius_mm / step), int(radius_mm / step) + 1) * step for step in spacing]
    ball = np.linalg.norm(np.meshgrid(*reach, indexing="ij"), axis=0) <= radius_mm + 1e-6
    if ball.size == 1:
        raise ValueError(f"the radius is less than one voxel, which is {min(spacing):.2g} mm")
    return np.asarray(median_filter(values, footprint=ball, mode="nearest"))
