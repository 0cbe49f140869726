"""Which files each process is in the middle of storing, so that what a dead one left can be cleared.

A process keeps one locked list, with a fixed slot for each file under way, so an instance costs two
small writes and no further file.
"""

import fcntl
import os
import re
import secrets
import threading
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path

_SLOT = 64
_KEY = re.compile(rb"\d{8}/\d\d/[0-9a-f-]+\.dcm")


class PendingLists:
    def __init__(self, folder: Path) -> None:
        self._folder, self._lock = folder, threading.Lock()
        self._own: tuple[Path, int] | None = None
        self._free: list[int] = []
        self._slots = 0

    def add(self, key: str) -> int:
        with self._lock:
            if self._own is None:
                # It gets its real name only once it is locked, so nobody can take it for a dead one's.
                draft = self._folder / secrets.token_hex(8)
                fd = os.open(draft, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o640)
                fcntl.flock(fd, fcntl.LOCK_EX)
                self._own = (draft.rename(draft.with_suffix(".list")), fd)
            slot = self._free.pop() if self._free else self._slots
            os.pwrite(self._own[1], key.encode().ljust(_SLOT), slot * _SLOT)
            self._slots = max(self._slots, slot + 1)
        return slot

    def remove(self, slot: int) -> None:
        with self._lock, suppress(OSError):
            if self._own:
                os.pwrite(self._own[1], b" " * _SLOT, slot * _SLOT)
                self._free.append(slot)

    def under_way(self) -> set[str]:
        """The keys of every process."""
        found = set()
        for path in self._folder.glob("*.list"):
            with suppress(FileNotFoundError):
                found |= _keys_in(path.read_bytes())
        return found

    def clear_dead(self, clear: Callable[[str], None]) -> None:
        for path in self._folder.glob("*.list"):
            with suppress(FileNotFoundError, BlockingIOError), path.open("rb") as file:
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                for key in _keys_in(file.read()):
                    clear(key)
                path.unlink()

    def close(self) -> None:
        with self._lock:
            if self._own:
                if len(self._free) == self._slots:
                    self._own[0].unlink(missing_ok=True)
                os.close(self._own[1])
            self._own, self._free, self._slots = None, [], 0


def _keys_in(content: bytes) -> set[str]:
    return {key.decode() for key in _KEY.findall(content)}
