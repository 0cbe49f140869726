"""What a worker keeps of each volume between frames: its mapping and its textures, within a budget."""

import mmap
from collections import OrderedDict
from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any, TypeVar, cast

from numpy.typing import NDArray

from viewer.render.gl import Context, Texture
from viewer.volume.voxels import SharedVoxels


@dataclass(frozen=True, eq=False)
class Held:
    textures: dict[object, Texture]
    size: int


H = TypeVar("H", bound=Held)
_IDLE_BYTES = 256 << 20
"""Kept of volumes that are not being drawn, for a prior or the next phase."""


class Resident:
    def __init__(self, context: Context, budget: int) -> None:
        self.context, self.budget = context, budget
        self._mapped: dict[str, tuple[mmap.mmap, NDArray[Any]]] = {}
        self._held: OrderedDict[tuple[str, object], Held] = OrderedDict()

    def array(self, voxels: SharedVoxels) -> NDArray[Any]:
        if voxels.key not in self._mapped:
            self._mapped[voxels.key] = voxels.map()
        return self._mapped[voxels.key][1]

    def release_pages(self, voxels: SharedVoxels) -> None:
        """After a pass over a whole volume. The pixels stay with the service."""
        self._mapped[voxels.key][0].madvise(mmap.MADV_DONTNEED)

    def held(self, voxels: SharedVoxels, variant: object, size: int, make: Callable[[], H]) -> H:
        """The textures for a volume, made once. `size` is about what they will take."""
        key = (voxels.key, variant)
        if key not in self._held:
            while self._held and sum(held.size for held in self._held.values()) + size > self.budget:
                self._drop(next(iter(self._held)))
            self._held[key] = make()
        self._held.move_to_end(key)
        return cast(H, self._held[key])

    def find(self, voxels: SharedVoxels, variant: object) -> Held | None:
        return self._held.get((voxels.key, variant))

    def forget(self, voxels: SharedVoxels, variant: object) -> None:
        if self.find(voxels, variant):
            self._drop((voxels.key, variant))

    def keep_only(self, live: Collection[str], first: Collection[str]) -> None:
        """Drops what the service dropped, and puts the volumes in `first` last in line for eviction."""
        self._mapped = {key: mapped for key, mapped in self._mapped.items() if key in live}
        for key in list(self._held):
            if key[0] not in live:
                self._drop(key)
            elif key[0] in first:
                self._held.move_to_end(key)
        idle = [key for key in self._held if key[0] not in first]
        while sum(self._held[key].size for key in idle) > _IDLE_BYTES:
            self._drop(idle.pop(0))

    def _drop(self, key: tuple[str, object]) -> None:
        for texture in self._held.pop(key).textures.values():
            self.context.delete(texture)
