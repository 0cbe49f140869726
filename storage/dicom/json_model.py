"""The DICOM JSON model (PS3.18 F), to and from our own forms.

It is made from the walked elements, which takes a fifth of pydicom's time and never reads bulk data.
"""

import base64
import math
import struct
from collections.abc import Iterator, Mapping
from typing import Any

from pydicom.datadict import keyword_for_tag

from storage.dicom.attributes import Attributes
from storage.dicom.elements import PIXEL_DATA
from storage.dicom.fields import MAX_VALUE_BYTES, Fields, tag_and_vr
from storage.dicom.transcode import little_endian_value, resolve_vr
from storage.dicom.values import UTF_8, decode_text, parse_numbers
from storage.errors import NotFoundError

Json = dict[str, Any]

_BULK = frozenset(("OB", "OD", "OF", "OL", "OV", "OW", "UN"))
_PACKED = {"US": "H", "SS": "h", "UL": "L", "SL": "l", "UV": "Q", "SV": "q", "FL": "f", "FD": "d"}
_ONE_VALUE = frozenset(("LT", "ST", "UR", "UT"))
_NAME_GROUPS = ("Alphabetic", "Ideographic", "Phonetic")
_INLINE_BYTES = 1024
_CHARACTER_SET = 0x00080005


def from_attributes(attributes: Attributes) -> Json:
    elements = sorted((*tag_and_vr(keyword), text) for keyword, text in attributes.items())
    return {f"{tag:08X}": _from_text(vr, text) for tag, vr, text in elements}


def to_attributes(model: Mapping[str, Any]) -> dict[str, str]:
    """The top level of another system's answer. What is malformed, bulk or a sequence is left out."""
    found = {}
    for tag, element in model.items():
        try:
            if (keyword := keyword_for_tag(int(tag, 16))) and element.get("vr") != "SQ":
                found[keyword] = "\\".join(map(_as_text, element.get("Value") or ()))
        except (AttributeError, OverflowError, TypeError, ValueError):
            continue
    return found


def from_fields(fields: Fields, bulk_url: str, signed: bool | None = None) -> Json:
    signed = fields.integer("PixelRepresentation") == 1 if signed is None else signed
    model: Json = {}
    for tag in sorted(fields.elements):
        if not tag & 0xFFFF or tag >> 16 == 0xFFFC:
            continue
        element, name = fields.elements[tag], f"{tag:08X}"
        vr = resolve_vr(tag, element, signed)
        if not element.length:
            model[name] = {"vr": vr}
        elif vr == "SQ":
            items = [
                from_fields(item, f"{bulk_url}/{name}/{n}", signed)
                for n, item in enumerate(fields.items_at(tag))
            ]
            model[name] = {"vr": vr, "Value": items} if items else {"vr": vr}
        elif tag == PIXEL_DATA or element.length > (_INLINE_BYTES if vr in _BULK else MAX_VALUE_BYTES):
            model[name] = {"vr": vr, "BulkDataURI": f"{bulk_url}/{name}"}
        else:
            model[name] = _from_value(fields, tag, vr)
    return model


def bulk_value(fields: Fields, path: str) -> Iterator[bytes]:
    """The value that a BulkDataURI from `from_fields` names: tags and item numbers, between slashes."""
    *above, last = path.split("/")
    try:
        for sequence, number in zip(above[::2], above[1::2], strict=True):
            fields = fields.items_at(int(sequence, 16))[int(number)]
        tag = int(last, 16)
        return little_endian_value(fields, tag, resolve_vr(tag, fields.elements[tag], False))
    except (LookupError, ValueError):
        raise NotFoundError(f"the instance has no bulk data at {path!r}") from None


def _from_value(fields: Fields, tag: int, vr: str) -> Json:
    if tag == _CHARACTER_SET:
        return {"vr": vr, "Value": [UTF_8]}
    if vr not in _BULK and vr not in _PACKED and vr != "AT":
        return _from_text(vr, decode_text(fields.raw(tag), fields.character_set, is_name=vr == "PN"))
    raw = b"".join(little_endian_value(fields, tag, vr))
    if vr in _BULK:
        return {"vr": vr, "InlineBinary": base64.b64encode(raw).decode()}
    layout = struct.Struct("<HH" if vr == "AT" else f"<{_PACKED[vr]}")
    records = layout.iter_unpack(raw[: len(raw) - len(raw) % layout.size])
    if vr == "AT":
        return {"vr": vr, "Value": [f"{group:04X}{number:04X}" for group, number in records]}
    return {"vr": vr, "Value": [number if math.isfinite(number) else None for (number,) in records]}


def _from_text(vr: str, text: str) -> Json:
    if not text:
        return {"vr": vr}
    parts = [text] if vr in _ONE_VALUE else [part.strip(" ") for part in text.split("\\")]
    values: list[Any]
    if vr == "PN":
        values = [
            {key: group for key, group in zip(_NAME_GROUPS, name.split("="), strict=False) if group}
            for name in parts
        ]
    elif vr in ("DS", "IS") or vr in _PACKED:
        numbers = (next(iter(parse_numbers(part)), None) for part in parts)
        return {"vr": vr, "Value": [n if n is None or vr in ("DS", "FL", "FD") else int(n) for n in numbers]}
    else:
        values = parts
    return {"vr": vr, "Value": [value or None for value in values]}


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "=".join(value.get(group) or "" for group in _NAME_GROUPS).rstrip("=")
    return "" if value is None else str(value)
