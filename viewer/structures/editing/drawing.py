"""The brush and the scissors."""

import itertools

import numpy as np

from storage.errors import InvalidInputError
from viewer.structures.mask import Bools, Box, Mask, box_around, overlap, relative, shape_of
from viewer.structures.polygons import filled
from viewer.volume.grid import Floats, Grid, unit

_CUBE = np.array(list(itertools.product((-1, 1), repeat=3)))
_STENCIL = 2048


def brushed(grid: Grid, points: Floats, radius: float, normal: Floats | None) -> Mask:
    """What a ball sweeps along a path; or with a normal, a disc within the one layer of voxels."""
    reach = _CUBE * (radius + grid.spacing.max())
    box = box_around(grid, (points[:, None] + reach).reshape(-1, 3))
    voxels = np.zeros(shape_of(box), bool)
    for start, end in itertools.pairwise([points[0], *points]):
        part = overlap(box, box_around(grid, np.vstack([start + reach, end + reach])))
        for index in range(part[0].start, part[0].stop) if all(shape_of(part)) else ():
            offsets, along = _centres(grid, index, part) - start, end - start
            inside = np.ones(offsets.shape[:2], bool)
            if normal is not None:
                depth = offsets @ normal
                inside = _in_layer(grid, index, normal, depth)
                offsets = offsets - depth[..., None] * normal
            if inside.any():
                share = np.clip(offsets @ along / max(along @ along, 1e-12), 0, 1)
                inside &= np.linalg.norm(offsets - share[..., None] * along, axis=2) <= radius + 1e-9
                voxels[(index - box[0].start, *relative(part, box)[1:])] |= inside
    return Mask.of(grid, voxels, box)


def behind_outline(mask: Mask, outline: Floats, direction: Floats, eye: Floats | None) -> Mask:
    """The part of a mask that is seen within an outline, along a direction or from an eye."""
    right = unit(np.cross(direction, np.eye(3)[np.abs(direction).argmin()]))
    axes = np.array([right, np.cross(direction, right)])

    def seen(points: Floats) -> Floats:
        if eye is None:
            return np.asarray(points @ axes.T)
        ahead = ((points - eye) @ direction)[..., None]
        return np.asarray((points - eye) @ axes.T / np.where(ahead > 1e-6, ahead, np.nan))

    flat = seen(outline)
    low, spread = flat.min(axis=0), np.ptp(flat, axis=0)
    if not (spread > 1e-9).all():
        raise InvalidInputError("the outline encloses nothing as it is seen, or lies behind the eye")
    stencil = np.pad(filled([(flat - low) / spread * _STENCIL - 0.5], _STENCIL, _STENCIL), 1)
    voxels = mask.voxels()
    for index, plane in enumerate(voxels, mask.box[0].start):
        found = np.nan_to_num((seen(mask.points_in(index)) - low) / spread, nan=-1)
        columns, rows = np.clip(found * _STENCIL + 1, 0, _STENCIL + 1).astype(int).T
        plane[plane.copy()] = stencil[rows, columns]
    return Mask.of(mask.grid, voxels, mask.box)


def _centres(grid: Grid, index: int, box: Box) -> Floats:
    rows, columns = np.mgrid[box[1], box[2]]
    return grid.to_patient(np.dstack([columns, rows, np.full(rows.shape, grid.slots[index])]))


def _in_layer(grid: Grid, index: int, normal: Floats, depth: Floats) -> Bools:
    """Whether the plane passes through each voxel, given how far before their centres it lies."""
    slope = normal @ grid.affine[:3, :3]
    lead = int(np.abs(slope).argmax())
    before, after = grid.reach[index] if lead == 2 else (0.5, 0.5)
    to_plane = 1e-4 - depth / slope[lead]
    return np.asarray((to_plane >= -before) & (to_plane < after))
