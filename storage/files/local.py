"""Files in a local folder.

Layout, version 1: `files/<UTC day>/<hour>/<nanoseconds>-<random>.dcm`, so that keys sort by arrival
and a backup finds what is new. No part of a name comes from a DICOM value.
"""

import errno
import fcntl
import os
import secrets
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from storage.errors import DamagedFileError, NewerFormatError, StorageFullError, UnavailableError

LAYOUT_VERSION = 1


class LocalFolder:
    def __init__(self, root: Path, min_free_mb: int | None) -> None:
        self._files, self._incoming = root / "files", root / "incoming"
        self._min_free_mb = min_free_mb
        self._synced_folder: Path | None = None
        with explained(f"use the data folder {root}"):
            _check_version(root)
            for folder in (self._files, self._incoming):
                folder.mkdir(exist_ok=True)
            _sync_folder(root)

    def stage(self) -> "LocalStagedFile":
        now = time.time_ns()
        hour = time.strftime("%Y%m%d/%H", time.gmtime(now // 10**9))
        key = f"{hour}/{now:016x}-{secrets.token_hex(6)}.dcm"
        with explained("store the instance"):
            return LocalStagedFile(self, key, self._staged_path(key))

    def open(self, key: str) -> BinaryIO:
        try:
            return (self._files / key).open("rb", buffering=0)
        except FileNotFoundError as error:
            raise DamagedFileError(f"the stored file {key} is missing; run `voxport check`") from error

    def delete(self, key: str) -> None:
        (self._files / key).unlink(missing_ok=True)

    def list_keys(self) -> Iterator[str]:
        for folder in sorted(self._files.glob("*/*")):
            for path in sorted(folder.glob("*.dcm")):
                key = path.relative_to(self._files).as_posix()
                if not self._staged_path(key).exists():
                    yield key

    def staged_heads(self) -> Iterator[bytes]:
        for path in self._incoming.glob("*.dcm"):
            with suppress(FileNotFoundError), path.open("rb") as file:
                # Only while it is being written, so that what a killed process left does not count.
                if os.fstat(file.fileno()).st_mtime > time.time() - 30:
                    yield file.read(1024)

    def recover(self, is_wanted: Callable[[str], bool]) -> None:
        for path in self._incoming.glob("*.dcm"):
            with suppress(FileNotFoundError, BlockingIOError), path.open("rb") as file:
                status = path.stat()
                if not status.st_size and status.st_mtime > time.time() - 60:
                    continue  # Its writer may not have locked it yet.
                fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
                key = path.name.replace("_", "/")
                if not is_wanted(key):
                    self.delete(key)
                path.unlink()

    def require_space(self, more: int) -> None:
        disk = os.statvfs(self._incoming)
        free, total = disk.f_bavail * disk.f_frsize, disk.f_blocks * disk.f_frsize
        floor = min(500 << 20, total // 20) if self._min_free_mb is None else self._min_free_mb << 20
        if free - more < floor:
            raise StorageFullError(
                f"the disk has {free >> 20:,} MB free and the floor is {floor >> 20:,} MB; "
                "free some space or lower storage.min_free_mb"
            )

    def place_for(self, key: str) -> Path:
        """The final path of a key, in a folder that would survive a power cut."""
        path = self._files / key
        if path.parent != self._synced_folder:
            path.parent.mkdir(parents=True, exist_ok=True)
            _sync_folder(path.parent.parent)
            _sync_folder(self._files)
            self._synced_folder = path.parent
        return path

    def _staged_path(self, key: str) -> Path:
        return self._incoming / key.replace("/", "_")


class LocalStagedFile:
    """Locked while its writer lives, and named in `incoming/` until the index has had its say."""

    def __init__(self, folder: LocalFolder, key: str, path: Path) -> None:
        self.key, self.size = key, 0
        self._folder, self._path = folder, path
        self._fd = os.open(path, os.O_RDWR | os.O_CREAT | os.O_EXCL, 0o640)
        fcntl.flock(self._fd, fcntl.LOCK_EX)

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

    def publish(self) -> None:
        with explained("store the instance"):
            target = self._folder.place_for(self.key)
            try:
                os.link(self._path, target)
            except OSError as error:
                if error.errno not in (errno.EPERM, errno.ENOTSUP):
                    raise
                self._path.rename(target)  # This file system has no hard links.
            os.fsync(self._fd)
            _sync_folder(target.parent)

    def close(self) -> None:
        if self._fd >= 0:
            self._path.unlink(missing_ok=True)
            os.close(self._fd)
            self._fd = -1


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


def _check_version(root: Path) -> None:
    marker = root / "layout-version"
    if not marker.exists():
        root.mkdir(mode=0o750, parents=True, exist_ok=True)
        draft = root / f"layout-version.{secrets.token_hex(4)}"
        with draft.open("w") as file:
            file.write(f"{LAYOUT_VERSION}\n")
            file.flush()
            os.fsync(file.fileno())
        draft.replace(marker)
        _sync_folder(root.absolute().parent)
    version = marker.read_text(errors="replace").strip()
    if version != str(LAYOUT_VERSION):
        raise NewerFormatError(
            f"{root} has file layout version {version[:20]}, and this Voxport reads version "
            f"{LAYOUT_VERSION}; install the newer Voxport that wrote it"
        )


def _sync_folder(path: Path) -> None:
    fd = os.open(path, os.O_RDONLY | os.O_DIRECTORY)
    try:
        os.fsync(fd)
    finally:
        os.close(fd)
