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
    def stage(self) -> StagedFile: ...

    def open(self, key: str) -> BinaryIO: ...

    def delete(self, key: str) -> None: ...

    def list_keys(self) -> Iterator[str]:
        """Every published file that is not still being staged, oldest first."""

    def staged_heads(self) -> Iterator[bytes]:
        """The first kilobyte of each file that a live process is writing."""

    def recover(self, is_wanted: Callable[[str], bool]) -> None:
        """Removes what dead processes left staged, and what they published that is not wanted."""

    def close(self) -> None: ...
