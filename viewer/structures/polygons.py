"""Fills outlines by the even-odd rule, so that one inside another is a hole."""

from collections.abc import Iterable

import numpy as np

from viewer.structures.mask import Bools
from viewer.volume.grid import Floats


def filled(outlines: Iterable[Floats], columns: int, rows: int) -> Bools:
    """The pixels whose centres are inside. Outlines are columns and rows, whole at a pixel's centre."""
    flips = np.zeros((rows, columns + 1), np.uint8)
    for start in outlines:
        end = np.roll(start, -1, axis=0)
        first, last = np.ceil(np.clip(np.sort([start[:, 1], end[:, 1]], axis=0), 0, rows)).astype(int)
        edge = np.repeat(np.arange(len(start)), last - first)
        row = first[edge] + np.arange(len(edge)) - (np.cumsum(last - first) - (last - first))[edge]
        (x0, y0), (x1, y1) = start[edge].T, end[edge].T
        column = np.ceil(np.clip(x0 + (row - y0) * (x1 - x0) / (y1 - y0), 0, columns)).astype(int)
        np.bitwise_xor.at(flips, (row, column), 1)
    return np.bitwise_xor.accumulate(flips, axis=1)[:, :-1].view(bool)
