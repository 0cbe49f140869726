"""Files in a local folder.

Layout, version 1: `files/<UTC day>/<hour>/<nanoseconds>-<random>.dcm`, so that keys sort by arrival
and a backup finds what is new. No part of a name comes from a DICOM value.
"""

import errno
import io
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from storage.errors import DamagedFileError, NewerFormatError, StorageFullError, UnavailableError
from storage.files.pending import PendingLists

LAYOUT_VERSION = 1
_PART = ".part"


class LocalFolder:
    def __init__(self, root: Path, min_free_mb: int | None) -> None:
        self._files, self._min_free_mb = root / "files", min_free_mb
        self.pending = PendingLists(root / "pending")
        self._synced_folder = ""
        with explained(f"use the data folder {root}"):
            root.mkdir(mode=0o750, parents=True, exist_ok=True)
            require_layout(_marker(root / "layout-version", str(LAYOUT_VERSION)), str(root))
            for folder in (self._files, root / "pending"):
                folder.mkdir(exist_ok=True)
            sync_folder(root)

    def identity(self) -> str:
        with explained("use the data folder"):
            return _marker(self._files.with_name("store-id"), secrets.token_hex(16))

    def is_claimed(self) -> bool:
        return self._files.with_name("store-id").exists()

    def stage(self, key: str = "") -> "LocalStagedFile":
        return LocalStagedFile(self, key or self.new_key())

    def new_key(self) -> str:
        now = time.time_ns()
        hour = time.strftime("%Y%m%d/%H", time.gmtime(now // 10**9))
        return f"{hour}/{now:016x}-{secrets.token_hex(6)}.dcm"

    def size_of(self, key: str) -> int | None:
        with explained("read a file"), suppress(FileNotFoundError):
            return (self._files / key).stat().st_size
        return None

    def may_be_arriving(self, key: str) -> bool:
        return False  # `list_keys` leaves those out.

    def open(self, key: str, *, fresh: bool = False) -> BinaryIO:
        try:
            return io.FileIO(f"{self._files}/{key}")
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.EACCES, errno.EIO):
                raise DamagedFileError(
                    f"cannot open the file {key}: {error.strerror}; run `voxport check`"
                ) from error
            raise UnavailableError(f"cannot open the file {key}: {error.strerror}") from error

    def delete(self, key: str) -> None:
        (self._files / key).unlink(missing_ok=True)

    def list_keys(self) -> Iterator[str]:
        for folder in sorted(self._files.glob("*/*")):
            keys = sorted(path.relative_to(self._files).as_posix() for path in folder.glob("*.dcm"))
            under_way = self.pending.under_way()
            yield from (key for key in keys if key not in under_way)

    def staged_heads(self) -> Iterator[bytes]:
        for key in self.pending.under_way():
            with suppress(FileNotFoundError), (self._files / f"{key}{_PART}").open("rb") as file:
                # Only while it is being written, so that what a killed process left does not count.
                if os.fstat(file.fileno()).st_mtime > time.time() - 30:
                    yield file.read(1024)

    def recover(self, is_wanted: Callable[[str], bool]) -> None:
        def clear(key: str) -> None:
            self.delete(key + _PART)
            if not is_wanted(key):
                self.delete(key)

        self.pending.clear_dead(clear)

    def close(self) -> None:
        self.pending.close()

    def require_space(self, more: int) -> None:
        disk = os.statvfs(self._files)
        free, total = disk.f_bavail * disk.f_frsize, disk.f_blocks * disk.f_frsize
        floor = min(500 << 20, total // 20) if self._min_free_mb is None else self._min_free_mb << 20
        if free - more < floor:
            raise StorageFullError(
                f"the disk has {free >> 20:,} MB free and the floor is {floor >> 20:,} MB; "
                "free some space or lower storage.min_free_mb"
            )

    def place_for(self, key: str) -> str:
        """The path of a key, in a folder that would survive a power cut."""
        if (hour := key.rpartition("/")[0]) != self._synced_folder:
            (self._files / hour).mkdir(parents=True, exist_ok=True)
            sync_folder((self._files / hour).parent)
            sync_folder(self._files)
            self._synced_folder = hour
        return f"{self._files}/{key}"


class LocalStagedFile:
    """It has its final name only once it is whole and synced, and is listed as pending until it is closed."""

    def __init__(self, folder: LocalFolder, key: str) -> None:
        self.key, self.size, self._folder = key, 0, folder
        with explained("store the instance"), ExitStack() as undo:
            self._path = Path(folder.place_for(key) + _PART)
            undo.callback(folder.pending.remove, folder.pending.add(key))
            self._fd = os.open(self._path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o640)
            undo.callback(os.close, self._fd)
            self._undo, self._published = undo.pop_all(), False

    def write(self, data: bytes | memoryview) -> None:
        with explained("store the instance"):
            self._folder.require_space(len(data))
            rest = memoryview(data)
            while rest:
                rest = rest[os.write(self._fd, rest) :]
        self.size += len(data)

    def read_at(self, size: int, offset: int) -> bytes:
        return os.pread(self._fd, size, offset)

    def reopen(self) -> BinaryIO:
        return self._path.open("rb")

    def start_syncing(self) -> None:
        # On this advice Linux starts to write dirty pages, and keeps them because they are not yet clean.
        os.posix_fadvise(self._fd, 0, 0, os.POSIX_FADV_DONTNEED)

    def publish(self) -> None:
        with explained("store the instance"):
            os.fsync(self._fd)
            self._path = self._path.rename(self._folder.place_for(self.key))
            self._published = True
            sync_folder(self._path.parent)

    def close(self) -> None:
        with self._undo:
            if not self._published:
                self._path.unlink(missing_ok=True)


@contextmanager
def explained(action: str) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise StorageFullError(f"cannot {action}: {error.strerror}; free some space") from error
        raise UnavailableError(
            f"cannot {action}: {error.strerror}; check the `data` setting and the folder's permissions"
        ) from error


def _marker(path: Path, first: str) -> str:
    """The text of a small file, which is written if it is not there. Of two processes, the first wins."""
    if not path.exists():
        draft = path.with_name(f"{path.name}.{secrets.token_hex(4)}")
        with draft.open("w") as file:
            file.write(f"{first}\n")
            file.flush()
            os.fsync(file.fileno())
        try:
            os.link(draft, path)
        except FileExistsError:
            pass
        except OSError:  # A file system without links.
            draft.replace(path)
        draft.unlink(missing_ok=True)
        sync_folder(path.parent)
        sync_folder(path.absolute().parent.parent)
    return path.read_text(errors="replace").strip()


def require_layout(version: str, place: str) -> None:
    if version != str(LAYOUT_VERSION):
        raise NewerFormatError(
            f"{place} has file layout version {version[:20]}, and this Voxport reads version "
            f"{LAYOUT_VERSION}; install the newer Voxport that wrote it"
        )


def sync_folder(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)
