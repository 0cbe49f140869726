"""Splits a plug-in's work as its scope allows, and spreads it over the cores."""

import math
import threading
from collections import deque
from collections.abc import Generator
from concurrent.futures import Future, ThreadPoolExecutor
from functools import cached_property
from importlib.metadata import entry_points
from typing import Any

import numpy as np
from numpy.typing import NDArray

from storage.errors import NotFoundError
from viewer.structures.mask import Mask, whole_box
from viewer.structures.plugin import ENTRY_POINTS
from viewer.structures.processing.pool import Pool
from viewer.structures.processing.protocol import Apply, Check, Describe, PluginError, PluginSummary
from viewer.structures.samples import CORES, Samples

Piece = tuple[range, NDArray[Any]]
"""Some slices, and their result. That of a structure is packed along the columns."""

_SLAB_VOXELS = 2 << 20


class Engine:
    def __init__(self) -> None:
        self._pool = Pool()
        self._described: dict[str, PluginSummary] = {}

    def close(self) -> None:
        self._pool.close()

    @cached_property
    def names(self) -> list[str]:
        return sorted(entry_points(group=ENTRY_POINTS).names)

    def describe(self, name: str) -> PluginSummary:
        if name not in self.names:
            raise NotFoundError(f"there is no plug-in {name!r}; there are {', '.join(self.names)}")
        if name not in self._described:
            try:
                self._described[name] = self._pool.ask(Describe(name))
            except PluginError as error:
                self._described[name] = PluginSummary(name=name, problem=str(error))
        return self._described[name]

    def check(self, name: str, parameters: dict[str, Any]) -> float:
        """Raises unless it can run with these. Gives the margin, in mm."""
        if problem := self.describe(name).problem:
            raise PluginError(problem)
        return float(self._pool.ask(Check(name, parameters)))

    def mask(self, name: str, parameters: dict[str, Any], samples: Samples) -> Mask:
        pieces = sorted(
            self.pieces(name, parameters, samples, threading.Event()), key=lambda one: one[0].start
        )
        bits = np.concatenate([bits for _, bits in pieces]) if len(pieces) > 1 else pieces[0][1]
        return Mask.of_bits(samples.grid, bits)

    def pieces(
        self, name: str, parameters: dict[str, Any], samples: Samples, stop: threading.Event
    ) -> Generator[Piece, None, None]:
        """From the middle outward, where readers look first."""
        margin_mm, plugin, grid = self.check(name, parameters), self.describe(name), samples.grid
        x, y, z = grid.spacing.tolist()
        if plugin.scope == "voxel" and plugin.makes == "structure" and (levels := samples.levels) is not None:
            # Its answer for each of the 65,536 possible values is its answer for every voxel.
            table = self._pool.ask(Apply(name, parameters, (z, y, x), levels[None, None], range(1)), stop)
            yield (
                range(grid.depth),
                samples.bits(samples.among(np.unpackbits(table).view(bool)), whole_box(grid)),
            )
            return
        margin = min(math.ceil(max(margin_mm, 0) / z - 1e-9), grid.depth) if plugin.scope == "slab" else 0
        thick = max(min(_SLAB_VOXELS // (grid.rows * grid.columns), grid.depth // (4 * CORES)), 4 * margin, 1)
        thick = grid.depth if plugin.scope == "volume" else thick
        starts = sorted(range(0, grid.depth, thick), key=lambda start: abs(start + (thick - grid.depth) / 2))
        waiting: deque[tuple[range, Future[NDArray[Any]]]] = deque()
        with ThreadPoolExecutor(CORES, "plug-in") as threads:
            try:
                for start in starts:
                    slices = range(start, min(start + thick, grid.depth))
                    request = Apply(name, parameters, (z, y, x), samples.shared, slices, margin)
                    waiting.append((slices, threads.submit(self._pool.ask, request, stop)))
                    if len(waiting) > CORES:  # No further ahead, so that results do not pile up in memory.
                        yield waiting[0][0], waiting.popleft()[1].result()
                while waiting:
                    yield waiting[0][0], waiting.popleft()[1].result()
            except BaseException:
                stop.set()
                raise
