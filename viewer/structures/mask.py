"""A set of voxels on a grid of its own, kept as one bit each within the box around them."""

import base64
import itertools
import secrets
import zlib
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Self

import numpy as np
from numpy.typing import ArrayLike, NDArray

from viewer.volume.grid import Floats, Grid

Bools = NDArray[np.bool_]
Bits = NDArray[np.uint8]
Box = tuple[slice, ...]
"""Slices, rows and columns."""

_TIE = 1e-4  # Of a voxel. A point on a face belongs to the later voxel, whatever the rounding.


@dataclass(frozen=True, eq=False)
class Mask:
    grid: Grid
    box: Box
    bits: Bits
    """Packed along the columns."""
    shift: int = 0
    """The bit of each row at which the box starts."""
    key: str = field(default_factory=lambda: secrets.token_hex(16))

    @classmethod
    def of(cls, grid: Grid, voxels: Bools, box: Box | None = None) -> Self:
        """`voxels` fill a box of the grid, or all of it."""
        return cls.of_bits(grid, np.packbits(voxels, axis=2), box)

    @classmethod
    def of_planes(cls, grid: Grid, planes: Mapping[int, Bits]) -> Self:
        """From some whole slices, each packed along its columns."""
        first, last = min(planes, default=0), max(planes, default=-1)
        bits = np.zeros((last + 1 - first, grid.rows, -(-grid.columns // 8)), np.uint8)
        for index, plane in planes.items():
            bits[index - first] = plane
        return cls.of_bits(grid, bits, (slice(first, last + 1), *whole_box(grid)[1:]))

    @classmethod
    def of_bits(cls, grid: Grid, bits: Bits, box: Box | None = None) -> Self:
        shadow = np.bitwise_or.reduce(bits, axis=0)
        if not shadow.any():
            return cls.empty(grid)
        used = (bits.max(axis=(1, 2)), shadow.max(axis=1), np.unpackbits(np.bitwise_or.reduce(shadow)))
        slices, rows, columns = (_span(one) for one in used)
        kept = bits[slices, rows, columns.start // 8 : -(-columns.stop // 8)].copy()
        starts = [span.start for span in box] if box else (0, 0, 0)
        moved = zip((slices, rows, columns), starts, strict=True)
        return cls(grid, tuple(slice(a.start + b, a.stop + b) for a, b in moved), kept, columns.start % 8)

    @classmethod
    def empty(cls, grid: Grid) -> Self:
        return cls(grid, (slice(0, 0),) * 3, np.zeros((0, 0, 0), np.uint8))

    @property
    def is_empty(self) -> bool:
        return not self.bits.size

    def voxels(self, box: Box | None = None) -> Bools:
        """Those in any box of the grid. By default in its own."""
        box = box or self.box
        found, shared = np.zeros(shape_of(box), bool), overlap(box, self.box)
        if all(shape_of(shared)):
            slices, rows, columns = relative(shared, self.box)
            unpacked = np.unpackbits(self.bits[slices, rows], axis=2).view(bool)
            found[relative(shared, box)] = unpacked[..., self.shift :][..., columns]
        return found

    @cached_property
    def counts(self) -> NDArray[np.int64]:
        """For each slice of the box."""
        return np.asarray(np.bitwise_count(self.bits).sum(axis=(1, 2), dtype=np.int64))

    @cached_property
    def volume(self) -> float:
        """mm3. Each slice is as thick as it reaches."""
        voxel = abs(np.linalg.det(self.grid.affine[:3, :3]))
        return float(self.counts @ self.grid.reach[self.box[0]].sum(axis=1) * voxel)

    @cached_property
    def corners(self) -> Floats:
        """Of the box, in patient space."""
        (slices, rows, columns), grid = self.box, self.grid
        last = max(slices.stop - 1, 0)
        slots = grid.slots[slices.start] - grid.reach[slices.start, 0], grid.slots[last] + grid.reach[last, 1]
        sides = ((span.start - 0.5, span.stop - 0.5) for span in (columns, rows))
        return grid.to_patient(list(itertools.product(*sides, slots)))

    @cached_property
    def extent(self) -> Floats:
        """The lowest and the highest x, y and z of its corners."""
        return np.array([self.corners.min(axis=0), self.corners.max(axis=0)])

    @cached_property
    def anchor(self) -> Floats:
        """The centre of one of its voxels, near its middle."""
        index = self.box[0].start + int(np.searchsorted(np.cumsum(self.counts), self.counts.sum() / 2))
        points = self.points_in(index)
        return np.asarray(points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmin()])

    def points_in(self, index: int) -> Floats:
        """The centres of its voxels in one slice of the grid."""
        rows, columns = np.nonzero(self.voxels((slice(index, index + 1), *self.box[1:]))[0])
        slots = np.full(len(rows), self.grid.slots[index])
        found = np.column_stack([columns + self.box[2].start, rows + self.box[1].start, slots])
        return self.grid.to_patient(found)

    def reaches_into(self, low: Sequence[float], high: Sequence[float]) -> bool:
        """Whether a voxel's centre lies in a box of patient space."""
        if self.is_empty or (self.extent[1] < low).any() or (self.extent[0] > high).any():
            return False
        near = overlap(self.box, box_around(self.grid, list(itertools.product(*np.array([low, high]).T))))
        slices = map(self.points_in, range(near[0].start, near[0].stop))
        return any(((points >= low) & (points <= high)).all(axis=1).any() for points in slices)

    def holds(self, points: ArrayLike) -> Bools:
        return self._at(*np.moveaxis(self.grid.to_grid(points), -1, 0))

    def on_lattice(self, origin: Floats, across: Floats, down: Floats, size: tuple[int, int]) -> Bools:
        """Which points of a plane lattice in patient space it holds. `size` is columns and rows."""
        turn = self.grid.inverse[:3, :3]
        columns, rows = np.arange(size[0])[None], np.arange(size[1])[:, None]
        # A coordinate that does not change along a side stays one number wide, and so costs little.
        coordinates = (
            start + sum(n * step for n, step in ((columns, a), (rows, d)) if abs(step) * n.size > _TIE / 4)
            for start, a, d in zip(self.grid.to_grid(origin), turn @ across, turn @ down, strict=True)
        )
        return np.broadcast_to(self._at(*map(np.atleast_2d, coordinates)), size[::-1])

    def on(self, grid: Grid) -> "Mask":
        """The voxels of another grid whose centres it holds."""
        box = box_around(grid, self.corners)
        if self.is_empty or not all(shape_of(box)):
            return Mask.empty(grid)
        if _is_same(grid, self.grid):
            return self
        (slices, rows, columns), (across, down) = box, grid.affine[:3, :2].T
        origins = grid.to_patient([(columns.start, rows.start, slot) for slot in grid.slots[slices]])
        size = (columns.stop - columns.start, rows.stop - rows.start)
        planes = (self.on_lattice(origin, across, down, size) for origin in origins)
        return Mask.of_bits(grid, np.stack([np.packbits(plane, axis=1) for plane in planes]), box)

    def as_record(self) -> dict[str, Any]:
        grid = self.grid
        return {
            "grid": [grid.affine.tolist(), grid.columns, grid.rows, grid.slots.tolist(), grid.thickness],
            "box": [[span.start, span.stop] for span in self.box],
            "shift": self.shift,
            "shape": self.bits.shape,
            "bits": base64.b64encode(zlib.compress(self.bits.tobytes(), 1)).decode(),
        }

    @classmethod
    def from_record(cls, key: str, record: Mapping[str, Any]) -> Self:
        affine, columns, rows, slots, thickness = record["grid"]
        bits = np.frombuffer(zlib.decompress(base64.b64decode(record["bits"])), np.uint8)
        grid = Grid(np.array(affine), columns, rows, np.array(slots), thickness)
        box = tuple(slice(*span) for span in record["box"])
        return cls(grid, box, bits.reshape(record["shape"]), record["shift"], key)

    def _at(self, x: Floats, y: Floats, slot: Floats) -> Bools:
        if self.is_empty:
            return np.zeros(np.broadcast(x, y, slot).shape, bool)
        slots, reach = self.grid.slots[self.box[0]], self.grid.reach[self.box[0]]
        index = np.searchsorted(slots - reach[:, 0], slot + _TIE, "right") - 1
        row, column = (
            np.floor(along + (0.5 + _TIE - span.start)).astype(np.intp)
            for along, span in ((y, self.box[1]), (x, self.box[2]))
        )
        _, height, width = shape_of(self.box)
        in_slice = (index >= 0) & (slot + _TIE < (slots + reach[:, 1])[index])
        bit = (128 >> (column + self.shift & 7)).astype(np.uint8) * ((column >= 0) & (column < width))
        place = (index * height + row) * self.bits.shape[2] + (column + self.shift >> 3)
        found = self.bits.reshape(-1).take(place, mode="clip") & bit
        return np.asarray((found != 0) & (in_slice & (row >= 0) & (row < height)))


def whole_box(grid: Grid) -> Box:
    return slice(0, grid.depth), slice(0, grid.rows), slice(0, grid.columns)


def shape_of(box: Box) -> tuple[int, ...]:
    return tuple(max(span.stop - span.start, 0) for span in box)


def overlap(one: Box, other: Box) -> Box:
    return tuple(slice(max(a.start, b.start), min(a.stop, b.stop)) for a, b in zip(one, other, strict=True))


def relative(box: Box, outer: Box) -> Box:
    return tuple(slice(a.start - b.start, a.stop - b.start) for a, b in zip(box, outer, strict=True))


def padded(box: Box, voxels: ArrayLike, grid: Grid) -> Box:
    """Larger by some voxels along each axis, within the grid."""
    more = np.broadcast_to(voxels, 3).tolist()
    return overlap(
        tuple(slice(span.start - n, span.stop + n) for span, n in zip(box, more, strict=True)),
        whole_box(grid),
    )


def box_around(grid: Grid, points: ArrayLike) -> Box:
    """The voxels whose centres lie within the span of some points."""
    found = grid.to_grid(points)
    low, high = found.min(axis=0) - 2 * _TIE, found.max(axis=0) + 2 * _TIE
    slices = slice(*np.searchsorted(grid.slots, [low[2], high[2]]).tolist())
    rows, columns = (slice(int(np.ceil(low[n])), int(np.floor(high[n])) + 1) for n in (1, 0))
    return overlap((slices, rows, columns), whole_box(grid))


def _span(used: NDArray[Any]) -> slice:
    found = np.flatnonzero(used)
    return slice(int(found[0]), int(found[-1]) + 1)


def _is_same(one: Grid, other: Grid) -> bool:
    if (one.columns, one.rows, one.depth) != (other.columns, other.rows, other.depth):
        return False
    return bool(
        np.allclose(one.corners, other.corners, 0, 1e-3) and np.allclose(one.slots, other.slots, 0, 1e-3)
    )
