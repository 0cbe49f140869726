"""The direct path: whole PDUs in, gathered writes out, with a bound and a deadline on each (PS3.8 9.3)."""

import select
import socket
import ssl
import time
from collections.abc import Iterator
from contextlib import suppress
from struct import Struct

from dicom_node.errors import AssociationLostError, ProtocolError
from dicom_node.tls import cause_of

MAX_PDU = 512 << 10
"""The longest P-DATA that we offer to take, and the bound on every other PDU."""
P_DATA = 4
IS_COMMAND, IS_LAST = 1, 2

Buffer = bytes | memoryview

_PDU_HEAD = Struct(">BxL")
_PDV_HEAD = Struct(">LBB")
_P_DATA_HEAD = Struct(">BxLLBB")
_MAX_GATHER = 1000  # Below the kernel's IOV_MAX.
_NOT_YET = (BlockingIOError, ssl.SSLWantReadError, ssl.SSLWantWriteError)
_QUICK_ACK = getattr(socket, "TCP_QUICKACK", None)


class SilenceError(AssociationLostError):
    """A deadline passed."""


class ClosedError(AssociationLostError):
    """The peer closed the connection between two PDUs."""


class Wire:
    def __init__(self, connection: socket.socket, timeout: float) -> None:
        self.connection, self.timeout = connection, timeout
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        connection.setsockopt(socket.SOL_SOCKET, socket.SO_KEEPALIVE, 1)
        connection.setblocking(False)
        self._buffer = memoryview(bytearray(16_384))
        self._start = self._end = 0

    def secure(self, context: ssl.SSLContext, server_name: str | None, timeout: float) -> None:
        """Shakes hands: as the client if the server is named. Raises `OSError`."""
        self.connection = secured = context.wrap_socket(
            self.connection, server_name is None, do_handshake_on_connect=False, server_hostname=server_name
        )
        secured.settimeout(timeout)
        secured.do_handshake()
        secured.setblocking(False)

    @property
    def is_secure(self) -> bool:
        return isinstance(self.connection, ssl.SSLSocket)

    def read_pdu(self, timeout: float | None = None) -> tuple[int, memoryview]:
        """The type and all the bytes of the next PDU. They are valid until the next read."""
        timeout = timeout or self.timeout
        self._fill(6, timeout)
        kind, length = _PDU_HEAD.unpack_from(self._buffer, self._start)
        if not 1 <= kind <= 7:
            raise ProtocolError(f"it sent 0x{kind:02X} where a PDU should start, so it is not speaking DICOM")
        if length > MAX_PDU + 6:
            raise ProtocolError(f"it declared a PDU of {length:,} bytes, past the limit of {MAX_PDU:,}")
        self._fill(6 + length, timeout)
        start, self._start = self._start, self._start + 6 + length
        return kind, self._buffer[start : self._start]

    def is_readable(self, within: float = 0) -> bool:
        decrypted = isinstance(self.connection, ssl.SSLSocket) and self.connection.pending() > 0
        return self._end > self._start or decrypted or self._wait(select.POLLIN, within)

    def write(self, buffers: list[Buffer]) -> None:
        """Any progress restarts the deadline, so a slow link is never cut off."""
        at, secure = 0, self.is_secure
        buffers = [b"".join(buffers)] if secure and buffers else buffers  # TLS has no gathered write.
        while at < len(buffers):
            try:
                sent = (
                    self.connection.send(buffers[at])
                    if secure
                    else self.connection.sendmsg(buffers[at : at + _MAX_GATHER])
                )
            except _NOT_YET as pause:
                if not self._wait(
                    select.POLLIN if isinstance(pause, ssl.SSLWantReadError) else select.POLLOUT, self.timeout
                ):
                    raise SilenceError(f"it took no data for {self.timeout:g} s") from None
                continue
            except OSError as error:
                raise AssociationLostError(f"the connection broke: {cause_of(error)}") from error
            while at < len(buffers) and sent >= len(buffers[at]):
                sent -= len(buffers[at])
                at += 1
            if sent:
                buffers[at] = memoryview(buffers[at])[sent:]

    def interrupt(self) -> None:
        """Wakes the thread that is using this wire, from any other."""
        with suppress(OSError):
            socket.socket.shutdown(self.connection, socket.SHUT_RDWR)  # Beneath any TLS.

    def close(self, linger: float = 0) -> None:
        """Closing with unread input resets the connection, and the peer could miss our last PDU."""
        deadline = time.monotonic() + linger
        if isinstance(self.connection, ssl.SSLSocket):
            with suppress(OSError, ValueError):
                self.connection.unwrap()  # It sends close_notify, and does not wait for the answer.
        with suppress(OSError):
            while (left := deadline - time.monotonic()) > 0 and self._wait(select.POLLIN, left):
                if not self.connection.recv_into(self._buffer):
                    break
        self.connection.close()

    def _fill(self, size: int, timeout: float) -> None:
        if self._end - self._start >= size:
            return
        self._make_room(size)
        deadline = time.monotonic() + timeout
        while self._end - self._start < size:
            try:
                count = self.connection.recv_into(self._buffer[self._end :])
            except _NOT_YET:
                if _QUICK_ACK:
                    # A sender that leaves Nagle's algorithm on would wait 40 ms for each delayed ACK.
                    self.connection.setsockopt(socket.IPPROTO_TCP, _QUICK_ACK, 1)
                if not self._wait(select.POLLIN, deadline - time.monotonic()):
                    place = "stalled inside a PDU" if self._end > self._start else "was silent"
                    raise SilenceError(f"it {place} for {timeout:g} s") from None
                continue
            except ssl.SSLError as error:
                if not isinstance(error, ssl.SSLEOFError | ssl.SSLZeroReturnError):
                    raise AssociationLostError(f"TLS failed: {cause_of(error)}") from error
                count = 0
            except OSError:
                count = 0
            if not count:
                if self._end > self._start:
                    raise AssociationLostError("it closed the connection inside a PDU")
                raise ClosedError("it closed the connection")
            self._end += count

    def _make_room(self, size: int) -> None:
        if self._start == self._end:
            self._start = self._end = 0
        if self._start + size > len(self._buffer):
            unread = self._buffer[self._start : self._end]
            if size * 2 > len(self._buffer):
                self._buffer = memoryview(bytearray(2 * MAX_PDU + 64))
            self._buffer[: len(unread)] = unread
            self._start, self._end = 0, len(unread)

    def _wait(self, event: int, seconds: float) -> bool:
        if self.connection.fileno() < 0:
            return True
        poller = select.poll()
        poller.register(self.connection, event)
        return bool(poller.poll(max(seconds, 0) * 1000))


def split_values(pdu: memoryview) -> Iterator[tuple[int, int, memoryview]]:
    """The context, control bits and bytes of each presentation data value in a P-DATA-TF."""
    at = 6
    while at < len(pdu):
        length, context, control = _PDV_HEAD.unpack_from(pdu, at) if len(pdu) - at >= 6 else (0, 0, 0)
        if length < 2 or at + 4 + length > len(pdu):
            raise ProtocolError("it sent a P-DATA PDU whose lengths do not add up")
        yield context, control, pdu[at + 6 : at + 4 + length]
        at += 4 + length


def fragments(context: int, control: int, data: Buffer, size: int) -> list[Buffer]:
    """P-DATA-TF PDUs of at most `size` bytes of `data` each. Only the last carries `IS_LAST`."""
    if len(data) <= size:
        return [_P_DATA_HEAD.pack(P_DATA, len(data) + 6, len(data) + 2, context, control), data]
    view, last = memoryview(data), (len(data) - 1) // size * size
    head = _P_DATA_HEAD.pack(P_DATA, size + 6, size + 2, context, control & ~IS_LAST)
    full: list[Buffer] = [piece for at in range(0, last, size) for piece in (head, view[at : at + size])]
    return full + fragments(context, control, view[last:], size)
