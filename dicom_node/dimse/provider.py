"""pynetdicom's negotiation and state machine, run on the caller's thread over our own wire.

pynetdicom gives each association two threads that poll every millisecond. These subclasses start
neither: whoever needs a PDU reads it and steps the machine. P-DATA does not come through here.
"""

import queue
from contextlib import suppress
from typing import Any

from pynetdicom import AE, evt
from pynetdicom.association import Association
from pynetdicom.dul import DULServiceProvider
from pynetdicom.fsm import InvalidEventError
from pynetdicom.transport import T_CONNECT, AddressInformation, AssociationSocket

from dicom_node.dimse.wire import MAX_PDU, P_DATA, Wire
from dicom_node.errors import AssociationLostError, ProtocolError
from storage.dicom.part10 import IMPLEMENTATION_NAME, IMPLEMENTATION_UID

_ENDED = ("Sta1", "Sta13")
_TITLES = slice(10, 42)


class InlineAssociation(Association):
    dul: "InlineProvider"

    def __init__(self, wire: Wire, mode: str, title: str) -> None:
        super().__init__(AE(title), mode)
        self.dul = InlineProvider(self, wire)
        self.set_socket(_Transport(self, wire))
        ours, theirs = (
            (self.acceptor, self.requestor) if self.is_acceptor else (self.requestor, self.acceptor)
        )
        ours.ae_title = title
        ours.maximum_length = MAX_PDU
        ours.implementation_class_uid = IMPLEMENTATION_UID  # type: ignore[assignment]
        ours.implementation_version_name = IMPLEMENTATION_NAME
        # The state machine wants addresses for its events, but the wire is already connected.
        ours.address_info = theirs.address_info = AddressInformation("127.0.0.1", 0)

    def _bind_defaults(self) -> None:
        """Leaves out the logging handlers, which would write passwords and query keys."""
        for event in evt._INTERVENTION_EVENTS:
            self.bind(event, evt.get_default_handler(event))


class InlineProvider(DULServiceProvider):
    def __init__(self, association: Association, wire: Wire) -> None:
        super().__init__(association)
        self._wire = wire

    @property
    def has_ended(self) -> bool:
        return self.state_machine.current_state in _ENDED

    def send_pdu(self, primitive: Any) -> None:
        self.to_provider_queue.put(primitive)
        self._step()

    def receive_pdu(self, wait: bool = False, timeout: float | None = None) -> Any:
        self._step()
        while wait and self.to_user_queue.empty() and not self.has_ended:
            kind, pdu = self._wire.read_pdu(timeout)
            if kind != P_DATA or self.state_machine.current_state != "Sta7":
                self.feed(kind, pdu)  # Data that crossed our release request is of no more use.
        return super().receive_pdu()

    def feed(self, kind: int, pdu: memoryview) -> None:
        data = bytearray(pdu)
        if kind in (1, 2):
            data[_TITLES] = data[_TITLES].replace(b"\0", b" ")  # Some peers pad titles with NULs.
        try:
            decoded, event = self._decode_pdu(data)
            self._recv_pdu.put(decoded)
            self.event_queue.put(event)
            self._step()
        except AssociationLostError:
            raise
        except Exception as error:  # pynetdicom's decoders raise whatever the bad bytes cause.
            raise ProtocolError(f"it sent a malformed PDU of type {kind}") from error

    def _step(self) -> None:
        while not self.event_queue.empty() or self._process_recv_primitive():
            try:
                self.state_machine.do_action(self.event_queue.get_nowait())
            except InvalidEventError:  # We had more to say, but the association is over.
                with suppress(queue.Empty):
                    self.to_provider_queue.get_nowait()


class _Transport(AssociationSocket):
    """The socket as the state machine sees it. The wire's owner opens and closes the real one."""

    def __init__(self, association: Association, wire: Wire) -> None:
        super().__init__(association, client_socket=wire.connection)
        self._wire = wire
        if association.is_requestor:
            self.event_queue.get_nowait()  # The base class has announced an inbound connection.

    def connect(self, primitive: T_CONNECT) -> None:
        primitive.result = "Evt2"
        self.provider_queue.put(primitive)

    def send(self, bytestream: bytes) -> None:
        self._wire.write([bytestream])

    def close(self) -> None:
        pass

    def _shutdown_socket(self) -> None:
        pass
