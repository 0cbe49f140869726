"""multipart/related bodies (RFC 2046 5.1, RFC 2387), read and written as streams."""

import re
import secrets
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field

from dicom_node.dicomweb.media import parse_media_type
from storage.errors import InvalidInputError, TooLargeError

MAX_HEADER_BYTES = 16 << 10
MAX_PARTS = 100_000

_HEADER_END = re.compile(rb"\n\r?\n")


class BrokenBodyError(InvalidInputError):
    """The body is cut short or its framing is broken, so nothing after this point can be read."""


@dataclass(frozen=True)
class Part:
    content_type: str
    chunks: Iterable[bytes]
    location: str = ""


@dataclass(frozen=True)
class Multipart:
    part_type: str
    parts: Iterable[Part]
    boundary: str = field(default_factory=lambda: secrets.token_hex(16))

    @property
    def content_type(self) -> str:
        return f'multipart/related; type="{self.part_type}"; boundary={self.boundary}'

    def __iter__(self) -> Iterator[bytes]:
        for part in self.parts:
            location = f"Content-Location: {part.location}\r\n" if part.location else ""
            yield f"--{self.boundary}\r\nContent-Type: {part.content_type}\r\n{location}\r\n".encode()
            yield from part.chunks
            yield b"\r\n"
        yield f"--{self.boundary}--".encode()


class Reader:
    """Iterates over parts. Each part's chunks must be read, or dropped, before the next part."""

    def __init__(self, content_type: str, chunks: Iterable[bytes]) -> None:
        boundary = parse_media_type(content_type).parameters.get("boundary", "")
        if not 0 < len(boundary) <= 200:
            raise BrokenBodyError("the Content-Type must be multipart/related with a boundary")
        self._delimiter = b"\n--" + boundary.encode("utf-8", "replace")
        self._source, self._buffer = iter(chunks), b"\n"
        self._line_end = b""

    def __iter__(self) -> Iterator[Part]:
        skipped = 0
        for chunk in self._until_delimiter():
            if (skipped := skipped + len(chunk)) > MAX_HEADER_BYTES:
                raise BrokenBodyError("the body does not start with the boundary that its Content-Type names")
        for _ in range(MAX_PARTS + 1):
            self._need(2)
            if self._buffer.startswith(b"--"):
                return
            content = self._until_delimiter()
            yield Part(self._read_headers(), content)
            for _unread in content:
                pass
        raise TooLargeError(f"the body has more than {MAX_PARTS:,} parts")

    def _read_headers(self) -> str:
        while not (end := _HEADER_END.search(self._buffer, 0, MAX_HEADER_BYTES)):
            if len(self._buffer) >= MAX_HEADER_BYTES:
                raise BrokenBodyError(f"a part's headers are longer than {MAX_HEADER_BYTES >> 10} kB")
            self._need(len(self._buffer) + 1)
        # Some clients end lines with LF alone. Then a CR before the delimiter is the content's own.
        self._line_end = b"\r" if b"\r" in end[0] else b""
        lines, self._buffer = (
            self._buffer[: end.start()].decode("latin-1").split("\n"),
            self._buffer[end.end() :],
        )
        named = (line.partition(":") for line in lines)
        return next((value.strip() for name, _, value in named if name.strip().lower() == "content-type"), "")

    def _until_delimiter(self) -> Iterator[bytes]:
        delimiter = self._line_end + self._delimiter
        while (at := self._buffer.find(delimiter)) < 0:
            if len(self._buffer) > len(delimiter):
                chunk, self._buffer = self._buffer[: -len(delimiter)], self._buffer[-len(delimiter) :]
                yield chunk
            self._need(len(self._buffer) + 1)
        chunk, self._buffer = self._buffer[:at], self._buffer[at + len(delimiter) :]
        yield chunk

    def _need(self, size: int) -> None:
        while len(self._buffer) < size:
            if (chunk := next(self._source, None)) is None:
                raise BrokenBodyError("the multipart body ends before its closing boundary")
            self._buffer += chunk
