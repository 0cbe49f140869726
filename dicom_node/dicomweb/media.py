"""Media types with parameters, and Accept headers (RFC 9110 12.5.1; PS3.18 8.7)."""

import re
from dataclasses import dataclass, field

from storage.dicom.values import parse_numbers
from storage.errors import InvalidInputError

# Quoted strings may hold the separators. Many clients leave `type=application/dicom` unquoted.
_RANGES = re.compile(r'(?:"[^"]*"|[^,"])+')
_PIECES = re.compile(r'(?:"[^"]*"|[^;"])+')


@dataclass(frozen=True)
class MediaType:
    name: str
    parameters: dict[str, str] = field(default_factory=dict)

    @property
    def weight(self) -> float:
        return next(iter(parse_numbers(self.parameters.get("q", "1"))), 1)

    def covers(self, name: str) -> bool:
        return self.name in (name, "*/*", f"{name.partition('/')[0]}/*")


def parse_media_type(text: str) -> MediaType:
    name, *pieces = _PIECES.findall(text) or [""]
    pairs = (piece.partition("=") for piece in pieces)
    return MediaType(
        name.strip().lower(), {key.strip().lower(): value.strip().strip('"') for key, _, value in pairs}
    )


def parse_accept(header: str) -> list[MediaType]:
    """The most wanted first. No header accepts anything."""
    ranges = [parse_media_type(text) for text in _RANGES.findall(header) if text.strip()] or [
        MediaType("*/*")
    ]
    return sorted(
        (one for one in ranges if one.weight > 0), key=lambda one: (-one.weight, one.name.count("*"))
    )


class NotAcceptableError(InvalidInputError):
    code = "not-acceptable"
