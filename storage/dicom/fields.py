"""Values of a walked data set, read by keyword only when asked for."""

import math
import struct
from functools import cache

from pydicom.datadict import dictionary_VR, tag_for_keyword

from storage.dicom.elements import Element, Encoding, Walker, item_encoding
from storage.dicom.values import decode_text, parse_numbers
from storage.errors import UnreadableDicomError

MAX_VALUE_BYTES = 1 << 20
"""A longer value reads as empty here. It stays in the file."""

_BINARY = {"US": "H", "SS": "h", "UL": "L", "SL": "l", "FL": "f", "FD": "d", "AT": "H"}


@cache
def tag_and_vr(keyword: str) -> tuple[int, str]:
    tag = tag_for_keyword(keyword)
    if tag is None:
        raise KeyError(keyword)
    return tag, dictionary_VR(tag)[:2]


class Fields:
    """A missing or malformed value reads as empty, so one odd field never spoils an instance."""

    def __init__(
        self, walker: Walker, elements: dict[int, Element], encoding: Encoding, character_set: str = ""
    ) -> None:
        self.walker, self.elements, self.encoding = walker, elements, encoding
        self.character_set = character_set
        if declared := self.raw(tag_and_vr("SpecificCharacterSet")[0]).strip(b" \0"):
            self.character_set = declared.decode("ascii", "replace")

    def __contains__(self, keyword: str) -> bool:
        return tag_and_vr(keyword)[0] in self.elements

    def raw(self, tag: int) -> bytes:
        element = self.elements.get(tag)
        if element is None or element.length > MAX_VALUE_BYTES:
            return b""
        return self.walker.read(element.offset, element.length)

    def text(self, keyword: str) -> str:
        tag, vr = tag_and_vr(keyword)
        if tag not in self.elements:
            return ""
        if vr in _BINARY:
            return "\\".join(f"{number:.10g}" for number in self.numbers(keyword))
        return decode_text(self.raw(tag), self.character_set, is_name=vr == "PN")

    def numbers(self, keyword: str) -> tuple[float, ...]:
        tag, vr = tag_and_vr(keyword)
        return self.numbers_at(tag, vr) if tag in self.elements else ()

    def numbers_at(self, tag: int, usual_vr: str) -> tuple[float, ...]:
        element = self.elements.get(tag)
        if element is None:
            return ()
        vr = usual_vr if element.vr in (b"", b"UN") else element.vr.decode()
        raw = self.raw(tag)
        if vr not in _BINARY:
            return parse_numbers(raw.decode("latin-1").strip(" \0"))
        order = "<" if self.encoding.little or element.vr == b"UN" else ">"
        count = len(raw) // struct.calcsize(order + _BINARY[vr])
        numbers = struct.unpack_from(f"{order}{count}{_BINARY[vr]}", raw)
        return numbers if all(map(math.isfinite, numbers)) else ()

    def number(self, keyword: str) -> float | None:
        numbers = self.numbers(keyword)
        return numbers[0] if numbers else None

    def integer(self, keyword: str, default: int = 0) -> int:
        number = self.number(keyword)
        return default if number is None or abs(number) >= 2**31 else int(number)

    def items(self, keyword: str) -> list["Fields"]:
        return self.items_at(tag_and_vr(keyword)[0])

    def items_at(self, tag: int) -> list["Fields"]:
        element = self.elements.get(tag)
        if element is None:
            return []
        encoding = item_encoding(element.vr, self.encoding)
        found: list[dict[int, Element]] = []
        try:
            self.walker.items(element.offset, element.offset + element.length, encoding, 1, found)
        except UnreadableDicomError:
            return []
        return [Fields(self.walker, item, encoding, self.character_set) for item in found]

    def item(self, keyword: str) -> "Fields | None":
        return next(iter(self.items(keyword)), None)
