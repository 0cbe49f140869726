"""The tables that let a ray leap over blocks of voxels in which nothing can show.

They hold ranges of values, not a verdict, so a new isovalue or transfer function costs nothing.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

BLOCK = 4
REACHES = (1, 2, 5, 12)
"""The sides, in blocks, of the boxes whose peak each block records."""

Heading = tuple[int, int, int]
"""Along slices, rows and columns: 1 or -1 if every ray runs that way, and 0 if they differ."""


class BlockRanges:
    """The highest and lowest value that a sample inside each block can take.

    A block reaches one voxel into the next, because interpolation reads that far.
    """

    def __init__(self, shape: tuple[int, int, int]) -> None:
        counts = [-(-side // BLOCK) for side in shape]
        self.highest, self.lowest = np.zeros(counts, np.uint16), np.full(counts, 0xFFFF, np.uint16)

    def add(self, first: int, slab: NDArray[Any]) -> None:
        """Takes some slices that start on a block's first."""
        layer, stretch = first // BLOCK, np.uint16(257 if slab.dtype == np.uint8 else 1)
        for pick, ranges in ((np.maximum, self.highest), (np.minimum, self.lowest)):
            layers = _by_block(slab, 0, pick)
            layers = np.concatenate([slab[:1], layers]) if layer else layers
            found = _by_block(_by_block(layers, 1, pick), 2, pick) * stretch
            target = ranges[max(layer - 1, 0) :][: len(found)]
            pick(target, found, out=target)

    def table(self, heading: Heading, troughs: bool) -> NDArray[np.uint16]:
        """The texture that volume.glsl reads. Boxes run only ahead, so nothing behind a ray slows it."""
        halves = (self.highest, ~self.lowest) if troughs else (self.highest,)
        table = np.empty((len(halves), *self.highest.shape, len(REACHES)), np.uint16)
        for half, peaks in enumerate(halves):
            side = 1
            for channel, reach in enumerate(REACHES):
                while side < reach:
                    shift = min(side, reach - side)
                    for axis, sign in enumerate(heading):
                        for way in (sign,) if sign else (1, -1):
                            peaks = _widened(peaks, axis, shift, way)
                    side += shift
                table[half, ..., channel] = peaks
        return table.reshape(-1, *table.shape[2:])


def _by_block(values: NDArray[Any], axis: int, pick: Callable[..., Any]) -> NDArray[Any]:
    source = np.moveaxis(values, axis, 0)
    blocks = source[::BLOCK].copy(order="K")
    for offset in range(1, BLOCK + 1):
        others = source[offset::BLOCK]
        pick(blocks[: len(others)], others, out=blocks[: len(others)])
    return np.moveaxis(blocks, 0, axis)


def _widened(peaks: NDArray[np.uint16], axis: int, shift: int, way: int) -> NDArray[np.uint16]:
    """Each block also takes the peak of the one `shift` ahead, or of the last if that is outside."""
    wide = np.empty_like(peaks)
    source, target = np.moveaxis(peaks, axis, 0)[::way], np.moveaxis(wide, axis, 0)[::way]
    np.maximum(source[:-shift], source[shift:], out=target[:-shift])
    np.maximum(source[-shift:], source[-1:], out=target[-shift:])
    return wide
