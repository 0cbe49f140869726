"""Connected pieces of a mask, found among its runs along the columns: far fewer than its voxels."""

import numpy as np
from numpy.typing import NDArray

from viewer.structures.mask import Bits, Bools


class Islands:
    """Voxels are connected by their faces."""

    def __init__(self, bits: Bits) -> None:
        from scipy.sparse import coo_array
        from scipy.sparse.csgraph import connected_components

        # An empty byte after each row and an empty row after each slice keep their runs apart.
        spaced = np.pad(bits, ((0, 0), (0, 1), (0, 1)))
        self._shape, flat = spaced.shape, spaced.reshape(-1)
        flips = flat ^ (flat >> np.uint8(1))
        flips[1:] ^= flat[:-1] * np.uint8(128)
        used = np.flatnonzero(flips != 0)
        within = np.flatnonzero(np.unpackbits(flips[used]).view(bool))
        edges = used[within >> 3] * 8 + (within & 7)
        self._starts, self._stops = edges[::2].copy(), edges[1::2].copy()
        self._row = 8 * spaced.shape[2]
        pairs = np.hstack([self._touching(self._row), self._touching(self._row * spaced.shape[1])])
        graph = coo_array((np.ones(pairs.shape[1], bool), tuple(pairs)), (len(self._starts),) * 2)
        self.count, self._labels = connected_components(graph, directed=False)

    @property
    def sizes(self) -> NDArray[np.float64]:
        """In voxels."""
        return np.bincount(self._labels, self._stops - self._starts, self.count).astype(float)

    @property
    def depths(self) -> NDArray[np.intp]:
        """How many slices each spans."""
        slices = self._starts // (self._row * self._shape[1])
        first, last = np.full(self.count, self._shape[0]), np.zeros(self.count, int)
        np.minimum.at(first, self._labels, slices)
        np.maximum.at(last, self._labels, slices)
        return np.asarray(last + 1 - first)

    def at(self, index: int, row: int, column: int) -> Bools:
        """For each island, whether it holds a voxel."""
        place = (index * self._shape[1] + row) * self._row + column
        run, found = np.searchsorted(self._stops, place, "right"), np.zeros(self.count, bool)
        if run < len(self._starts) and self._starts[run] <= place:
            found[self._labels[run]] = True
        return found

    def bits(self, kept: Bools) -> Bits:
        """Of some of the islands."""
        chosen, size = kept[self._labels], int(np.prod(self._shape))
        edges = np.column_stack([self._starts[chosen], self._stops[chosen]]).reshape(-1)
        # Each edge flips the rest of its own byte, and all of every later one.
        lengths = np.diff(np.r_[0, (edges >> 3) + 1, size])
        flat = np.repeat(np.resize(np.array([0, 255], np.uint8), len(lengths) + 1)[:-1], lengths)
        np.bitwise_xor.at(flat, edges >> 3, (255 >> (edges & 7)).astype(np.uint8))
        return flat.reshape(self._shape)[:, :-1, :-1]

    def _touching(self, offset: int) -> NDArray[np.int32]:
        """The pairs of runs that overlap when the first is moved on by an offset."""
        first = np.searchsorted(self._stops, self._starts + offset, "right")
        counts = np.searchsorted(self._starts, self._stops + offset) - first
        runs = np.repeat(np.arange(len(first)), counts)
        others = np.arange(len(runs)) + np.repeat(first - np.cumsum(counts) + counts, counts)
        return np.array([runs, others], np.int32)
