"""Little endian elements from plain values, for the small data sets on hot paths (PS3.5 7.1)."""

from struct import pack

from storage.dicom.elements import LONG_VRS

_BINARY = {"US": "H", "SS": "h", "UL": "L", "SL": "l"}


def encode_value(vr: str, text: str) -> bytes:
    """A value in UTF-8, padded to an even length. A backslash separates values."""
    if vr in _BINARY:
        numbers = [int(part) for part in text.split("\\") if part]
        return pack(f"<{len(numbers)}{_BINARY[vr]}", *numbers)
    raw = text.encode("utf-8", "replace")
    return raw + (b"\0" if vr == "UI" else b" ") if len(raw) % 2 else raw


def element_head(tag: int, vr: str, length: int, *, explicit: bool) -> bytes:
    if not explicit:
        return pack("<HHL", tag >> 16, tag & 0xFFFF, length)
    code = vr.encode()
    if code not in LONG_VRS and length <= 0xFFFE:
        return pack("<HH2sH", tag >> 16, tag & 0xFFFF, code, length)
    # A value too long for its 16-bit length field becomes UN (PS3.5 6.2.2).
    return pack("<HH2s2xL", tag >> 16, tag & 0xFFFF, code if code in LONG_VRS else b"UN", length)


def encode_element(tag: int, vr: str, value: str | bytes, *, explicit: bool) -> bytes:
    raw = value if isinstance(value, bytes) else encode_value(vr, value)
    return element_head(tag, vr, len(raw), explicit=explicit) + raw
