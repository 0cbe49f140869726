"""What the archive needs from a place that keeps files."""

from collections.abc import Callable, Iterator
from typing import BinaryIO, Protocol


class StagedFile(Protocol):
    """A file that is being written. Unless it is published and kept, closing it leaves nothing."""

    key: str
    size: int

    def write(self, data: bytes | memoryview) -> None: ...

    def read_at(self, size: int, offset: int) -> bytes: ...

    def reopen(self) -> BinaryIO: ...

    def start_syncing(self) -> None:
        """A hint that nothing more will be written."""

    def publish(self) -> None:
        """Makes the file durable under its key."""

    def close(self) -> None:
        """Ends the staging. A published file stays."""


class FileStore(Protocol):
    def identity(self) -> str:
        """Tells this store from any other. It is asked of the store itself, so it raises if that is away."""

    def is_claimed(self) -> bool:
        """Whether it has been asked for its identity, which an index does when it first uses it."""

    def stage(self, key: str = "") -> StagedFile:
        """A copy keeps its `key`. Otherwise there is a new one."""

    def size_of(self, key: str) -> int | None: ...

    def open(self, key: str, *, fresh: bool = False) -> BinaryIO:
        """With `fresh`, from the store itself and never from a cache."""

    def may_be_arriving(self, key: str) -> bool:
        """Whether another machine may be about to index a listed file."""

    def delete(self, key: str) -> None: ...

    def list_keys(self) -> Iterator[str]:
        """Every published file that is not still being staged, oldest first."""

    def staged_heads(self) -> Iterator[bytes]:
        """The first kilobyte of each file that a live process is writing."""

    def recover(self, is_wanted: Callable[[str], bool]) -> None:
        """Removes what dead processes left staged, and what they published that is not wanted."""

    def close(self) -> None: ...
