"""Bounded inflation of deflated data sets (PS3.5 A.5)."""

import os
import tempfile
import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial

from storage.dicom.elements import ReadAt
from storage.errors import TooLargeError, UnreadableDicomError

MAX_INFLATED_BYTES = 256 << 20
_STEP = 1 << 20


def inflated_chunks(read_at: ReadAt, start: int) -> Iterator[bytes]:
    inflater = zlib.decompressobj(-zlib.MAX_WBITS)
    total = 0
    while not inflater.eof:
        pending = inflater.unconsumed_tail
        if not pending:
            pending = read_at(_STEP, start)
            start += len(pending)
        try:
            chunk = inflater.decompress(pending, _STEP)
        except zlib.error as error:
            raise UnreadableDicomError(f"the deflated data set is garbled: {error}") from error
        if not chunk and not pending:
            raise UnreadableDicomError("the deflated data set is cut short")
        total += len(chunk)
        if total > MAX_INFLATED_BYTES:
            raise TooLargeError(
                f"the data set inflates to more than {MAX_INFLATED_BYTES >> 20} MB; "
                "send it in a transfer syntax that is not deflated"
            )
        yield chunk


@contextmanager
def inflated(read_at: ReadAt, start: int) -> Iterator[tuple[ReadAt, int]]:
    """A reader of the inflated data set, and its size."""
    # The first pass keeps nothing, so an object past the limit never reaches memory or disk.
    size = sum(map(len, inflated_chunks(read_at, start)))
    with tempfile.TemporaryFile() as spool:
        spool.writelines(inflated_chunks(read_at, start))
        spool.flush()
        yield partial(os.pread, spool.fileno()), size
