"""DIMSE command sets (PS3.7 9.3, 10.3 and E.1), which are always Implicit VR Little Endian."""

from dataclasses import dataclass
from enum import IntEnum
from struct import Struct
from typing import Any

from dicom_node.errors import ProtocolError

_HEAD = Struct("<HHL")
_SHORT = Struct("<HHLH")
_GROUP_LENGTH = Struct("<HHLL")
_RESPONSE = 0x8000
_NO_DATA = 0x0101


class Operation(IntEnum):
    STORE = 0x0001
    GET = 0x0010
    FIND = 0x0020
    MOVE = 0x0021
    ECHO = 0x0030
    EVENT_REPORT = 0x0100
    ACTION = 0x0130
    CANCEL = 0x0FFF


@dataclass(slots=True)
class Command:
    """A field that is None is not sent."""

    field: int = 0
    sop_class: str | None = None
    requested_class: str | None = None
    message_id: int | None = None
    responding_to: int | None = None
    destination: str | None = None
    priority: int | None = None
    data_set_type: int = _NO_DATA
    status: int | None = None
    comment: str | None = None
    sop_instance: str | None = None
    requested_instance: str | None = None
    event_type: int | None = None
    action_type: int | None = None
    remaining: int | None = None
    completed: int | None = None
    failed: int | None = None
    warned: int | None = None
    originator: str | None = None
    originator_id: int | None = None

    @property
    def has_data(self) -> bool:
        return self.data_set_type != _NO_DATA

    @property
    def is_response(self) -> bool:
        return bool(self.field & _RESPONSE)

    def response(self, status: int, comment: str = "", **fields: Any) -> "Command":
        # Error Comment is an LO: 64 characters of the default repertoire.
        text = "".join(c if " " <= c <= "~" and c != "\\" else "?" for c in comment[:64])
        return Command(
            self.field | _RESPONSE,
            sop_class=self.sop_class or self.requested_class,
            sop_instance=self.sop_instance or self.requested_instance,
            responding_to=self.message_id or 0,
            status=status,
            comment=text or None,
            **fields,
        )


# Element number, then the field and its padding: none for a US, NUL for a UID, a space for text.
_ELEMENTS = {
    0x0002: ("sop_class", b"\0"),
    0x0003: ("requested_class", b"\0"),
    0x0100: ("field", b""),
    0x0110: ("message_id", b""),
    0x0120: ("responding_to", b""),
    0x0600: ("destination", b" "),
    0x0700: ("priority", b""),
    0x0800: ("data_set_type", b""),
    0x0900: ("status", b""),
    0x0902: ("comment", b" "),
    0x1000: ("sop_instance", b"\0"),
    0x1001: ("requested_instance", b"\0"),
    0x1002: ("event_type", b""),
    0x1008: ("action_type", b""),
    0x1020: ("remaining", b""),
    0x1021: ("completed", b""),
    0x1022: ("failed", b""),
    0x1023: ("warned", b""),
    0x1030: ("originator", b" "),
    0x1031: ("originator_id", b""),
}


def encode_command(command: Command, *, has_data: bool) -> bytes:
    command.data_set_type = 1 if has_data else _NO_DATA
    parts = []
    for number, (name, padding) in _ELEMENTS.items():
        value = getattr(command, name)
        if value is None:
            continue
        if padding:
            raw = value.encode("ascii", "replace")
            raw += padding * (len(raw) % 2)
            parts.append(_HEAD.pack(0, number, len(raw)) + raw)
        else:
            parts.append(_SHORT.pack(0, number, 2, min(value, 0xFFFF)))
    body = b"".join(parts)
    return _GROUP_LENGTH.pack(0, 0, 4, len(body)) + body


def decode_command(data: bytes) -> Command:
    command, at = Command(), 0
    while at < len(data):
        group, number, length = _HEAD.unpack_from(data, at) if at + 8 <= len(data) else (0, 0, len(data))
        at += 8 + length
        if at > len(data):
            raise ProtocolError("it sent a command that is cut short or garbled")
        if group or number not in _ELEMENTS or not length:
            continue
        (name, padding), raw = _ELEMENTS[number], data[at - length : at]
        value = raw[:256].decode("latin-1").strip(" \0") if padding else int.from_bytes(raw[:2], "little")
        setattr(command, name, value)
    if not command.field:
        raise ProtocolError("it sent a command that names no operation")
    return command
