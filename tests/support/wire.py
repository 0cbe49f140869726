"""A scripted peer that writes PDUs by hand, for what no toolkit would send."""

import io
import socket
import struct

from pydicom import uid
from pynetdicom.dsutils import decode, encode

from tests.support.images import item

_PIECE = 1 << 17


def pdu(kind, body):
    return struct.pack(">BxL", kind, len(body)) + body


def p_data(control, data, context=1):
    return pdu(4, struct.pack(">LBB", len(data) + 2, context, control) + data)


def command(**attributes):
    body = encode(item(**attributes), True, True)
    return p_data(3, struct.pack("<HHLL", 0, 0, 4, len(body)) + body)


def store_request(sop_class, sop_instance):
    names = {"AffectedSOPClassUID": sop_class, "AffectedSOPInstanceUID": sop_instance}
    return command(CommandField=1, MessageID=1, Priority=0, CommandDataSetType=1, **names)


def associate_request(sop_class, syntax=uid.ExplicitVRLittleEndian, padding=b" "):
    def part(kind, body):
        return struct.pack(">BxH", kind, len(body)) + body

    titles = b"VOXPORT".ljust(16, padding) + b"SCANNER".ljust(16, padding)
    context = part(0x20, b"\1\0\0\0" + part(0x30, sop_class.encode()) + part(0x40, syntax.encode()))
    user = part(0x50, part(0x51, struct.pack(">L", 16_384)) + part(0x52, b"2.25.1"))
    return pdu(1, b"\0\1\0\0" + titles + bytes(32) + part(0x10, b"1.2.840.10008.3.1.1.1") + context + user)


class RawPeer:
    def __init__(self, port):
        self.socket = socket.create_connection(("127.0.0.1", port), 30)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self._input = self.socket.makefile("rb")

    def __enter__(self):
        return self

    def __exit__(self, *_):
        self._input.close()
        self.socket.close()

    def associated(self, sop_class, syntax=uid.ExplicitVRLittleEndian, padding=b" "):
        self.sop_class = sop_class
        self.send(associate_request(sop_class, syntax, padding))
        kind, self.acceptance = self.read()
        assert kind == 2
        return self

    def send(self, data):
        self.socket.sendall(data)

    def read(self):
        """The next PDU's type and body, or zero once the connection has ended."""
        try:
            head = self._input.read(6)
        except ConnectionResetError:
            head = b""
        return (head[0], self._input.read(int.from_bytes(head[2:]))) if head else (0, b"")

    def response(self):
        """The next command. Data sets are passed over."""
        while True:
            kind, body = self.read()
            assert kind == 4, f"a PDU of type {kind}"
            if body[5] & 1:
                return decode(io.BytesIO(body[6:]), True, True)

    def store(self, sop_instance, data):
        pieces = [
            p_data(2 * (at + _PIECE >= len(data)), data[at : at + _PIECE])
            for at in range(0, len(data), _PIECE)
        ]
        self.send(store_request(self.sop_class, sop_instance) + b"".join(pieces))
        return self.response()

    def is_ended(self):
        return self.read()[0] in (0, 7)
