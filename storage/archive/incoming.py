"""An instance on its way in, streamed to disk and checksummed as it comes."""

import hashlib
from functools import cached_property
from types import TracebackType
from typing import Self

from storage.dicom.elements import ReadAt
from storage.dicom.header import Header, read_header
from storage.dicom.part10 import FileMeta
from storage.errors import TooLargeError, UnreadableDicomError
from storage.files.store import StagedFile
from storage.index.catalog import StoredFile

CHUNK = 1 << 20


class Incoming:
    """Write to it, pass it to `Archive.store`, and close it. Closed without that, it leaves nothing."""

    def __init__(self, staged: StagedFile, meta: FileMeta | None, max_mb: int) -> None:
        """With `meta`, what is written is a bare data set; without, a whole file."""
        self.staged = staged
        self._meta, self._max_mb = meta, max_mb
        self._prefix = meta.encode() if meta else b""
        self._hash = hashlib.sha256()

    def write(self, data: bytes | memoryview) -> None:
        if self.staged.size + len(data) > self._max_mb << 20:
            raise TooLargeError(f"the instance is larger than storage.max_instance_mb ({self._max_mb:,} MB)")
        if self._meta:
            if not self.staged.size:
                self.staged.write(self._prefix)
            self._hash.update(data)
        self.staged.write(data)

    @cached_property
    def header(self) -> Header:
        """Read once all is written. Raises if the instance is not whole."""
        if not self.staged.size:
            raise UnreadableDicomError("it is empty")
        return read_header(self.staged.read_at, self.staged.size)

    @cached_property
    def file(self) -> StoredFile:
        if self._meta and self.header.data_set_offset == len(self._prefix):
            digest = self._hash.hexdigest()
        else:
            digest = digest_from(self.staged.read_at, self.header.data_set_offset)
        return StoredFile(self.staged.key, self.staged.size, digest)

    def close(self) -> None:
        self.staged.close()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, kind: type | None, error: BaseException | None, trace: TracebackType | None) -> None:
        self.close()


def digest_from(read_at: ReadAt, offset: int) -> str:
    checksum = hashlib.sha256()
    while chunk := read_at(CHUNK, offset):
        checksum.update(chunk)
        offset += len(chunk)
    return checksum.hexdigest()
