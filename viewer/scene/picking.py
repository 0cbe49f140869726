"""Which structure is seen at a point of a picture."""

import numpy as np
from numpy.typing import ArrayLike

from viewer.scene.resolve import Resolved
from viewer.structures.catalog import holding
from viewer.structures.model import Structure


def structure_at(resolved: Resolved, pixel: tuple[float, float], point: ArrayLike | None) -> Structure | None:
    """`point` is what the pixel shows. In 3D, a hidden structure names what another layer shows of it."""
    if resolved.structures is None:
        return None
    shown = [one for one, _ in resolved.structures.shown]
    if resolved.scene.is_flat:
        return next(iter(holding(shown, resolved.pose.on_plane([pixel]))), None)
    if point is None:
        return None
    # The surface is smoothed, so the voxel may lie a little behind it, or beside a ray that grazes it.
    step, ahead = resolved.volumes[resolved.structures.source].grid.spacing, resolved.pose.ray(pixel)[1]
    beside = np.vstack([np.eye(3), -np.eye(3)]) * step.max()
    points = np.asarray(point) + np.vstack(
        [np.outer([0.5, 1, 0, 2], ahead * step.min()), beside, beside * 1.5]
    )
    pairs = zip(resolved.structures.structures, resolved.structures.appearances, strict=True)
    hidden = [one for one, look in pairs if not (look.visible or look.removed)] if resolved.parts else []
    # A clear organ lies all around what is seen through it.
    solid = [one for one, look in resolved.structures.shown if look.mode != "contour" and look.opacity >= 0.5]
    return next(iter(holding(solid, points) or holding(shown, points) or holding(hidden, points[:3])), None)
