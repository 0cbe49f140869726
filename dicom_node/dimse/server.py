"""The SCP: accepts connections and serves each association on a thread of its own."""

import logging
import socket
import threading
from collections.abc import Callable, Mapping
from contextlib import suppress

from pynetdicom.pdu_primitives import A_ASSOCIATE

from dicom_node.dimse import acceptor, status
from dicom_node.dimse.acceptor import Caller
from dicom_node.dimse.commands import Command, Operation
from dicom_node.dimse.link import Context, Link, ReleasedError, abort
from dicom_node.dimse.provider import InlineAssociation
from dicom_node.dimse.wire import Wire
from dicom_node.errors import AssociationLostError
from dicom_node.settings import DicomSettings, Peers
from storage.errors import VoxportError

log = logging.getLogger(__name__)

Service = Callable[[Caller, Context, Command], None]
"""Answers one request. If it raises a `VoxportError`, the server answers with the failure."""

_REQUEST_SECONDS = 10.0
_SPARE_CONNECTIONS = 200


class DicomServer:
    def __init__(
        self,
        listener: socket.socket,
        settings: DicomSettings,
        peers: Peers,
        services: Mapping[int, Service],
        stored_in: acceptor.StoredIn,
    ) -> None:
        self._listener, self._settings, self._peers = listener, settings, peers
        self._services = {Operation.ECHO: _echo, **services}
        self._stored_in = stored_in
        self._slots = threading.Semaphore(settings.max_associations)
        self._connections: dict[threading.Thread, Wire] = {}
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._accept, name="dicom-accept", daemon=True)

    def start(self) -> None:
        self._listener.setblocking(True)
        self._thread.start()

    def stop(self) -> None:
        """Ends open associations. What was acknowledged is already safe, and senders repeat the rest."""
        self._stopping.set()
        with suppress(OSError):
            self._listener.shutdown(socket.SHUT_RDWR)
        self._thread.join()
        self._listener.close()
        for thread, wire in list(self._connections.items()):
            wire.interrupt()
            thread.join(5)

    def _accept(self) -> None:
        while not self._stopping.is_set():
            try:
                connection, address = self._listener.accept()
            except OSError:
                self._stopping.wait(0.05)  # Out of descriptors, or stopping.
                continue
            try:
                if len(self._connections) >= self._settings.max_associations + _SPARE_CONNECTIONS:
                    raise ConnectionRefusedError
                wire = Wire(connection, self._settings.timeout)
            except OSError:
                connection.close()
                continue
            thread = threading.Thread(target=self._run, args=(wire, address[0]), name="dicom", daemon=True)
            self._connections[thread] = wire
            thread.start()

    def _run(self, wire: Wire, address: str) -> None:
        association = None
        try:
            # A load balancer's probe sends nothing, and should cost nothing.
            patience = min(_REQUEST_SECONDS, wire.timeout)
            if wire.is_readable(patience) and _has_data(wire.connection):
                association = InlineAssociation(wire, "acceptor", self._settings.aet)
                request = association.dul.receive_pdu(wait=True, timeout=patience)
                if isinstance(request, A_ASSOCIATE):
                    self._associate(wire, association, request, address)
        except ReleasedError:
            pass
        except AssociationLostError as error:
            if not self._stopping.is_set():
                log.warning("lost the association from %s: %s", address, error)
        except Exception:
            log.exception("the association from %s failed", address)
        finally:
            if association:
                abort(wire, association)
            wire.close(linger=0.5 if association else 0)
            del self._connections[threading.current_thread()]

    def _associate(
        self, wire: Wire, association: InlineAssociation, request: A_ASSOCIATE, address: str
    ) -> None:
        association.requestor.primitive = request
        title, anyone = request.calling_ae_title.strip(), self._settings.serves_anyone
        name = acceptor.identify(self._peers, title, address, by_title_alone=anyone)
        if not name and not anyone:
            log.warning("rejected %r at %s: add it under [peers] to let it in", title, address)
            association.acse.send_reject(*acceptor.UNKNOWN_CALLER)
        elif not self._slots.acquire(blocking=False):
            log.warning("rejected %r at %s: dicom.max_associations are open", title, address)
            association.acse.send_reject(*acceptor.TOO_BUSY)
        else:
            try:
                acceptor.offer_contexts(association, request, self._stored_in)
                association.acse.negotiate_association()
                self._serve(Caller(Link(wire, association), name, self._peers.get(name)))
            finally:
                self._slots.release()

    def _serve(self, caller: Caller) -> None:
        while True:
            context, request = caller.link.receive()
            if request.is_response or request.field == Operation.CANCEL:
                continue  # Too late: what it refers to is over.
            answer(self._services.get(request.field, _unrecognised), caller, context, request)


def answer(service: Service, caller: Caller, context: Context, request: Command) -> None:
    try:
        service(caller, context, request)
    except AssociationLostError:
        raise
    except VoxportError as error:
        refuse(caller, context, request, status.for_error(error, request.field), str(error))


def refuse(caller: Caller, context: Context, request: Command, code: int, reason: str) -> None:
    caller.link.skip_data()
    subject = f" for instance {request.sop_instance!r}" if request.sop_instance else ""
    log.warning("answered %r with %04X%s: %s", caller.link.title, code, subject, reason)
    caller.link.send(context, request.response(code, reason))


def _has_data(connection: socket.socket) -> bool:
    try:
        return bool(connection.recv(1, socket.MSG_PEEK))
    except OSError:
        return False


def _echo(caller: Caller, context: Context, request: Command) -> None:
    caller.link.send(context, request.response(status.SUCCESS))


def _unrecognised(caller: Caller, context: Context, request: Command) -> None:
    refuse(caller, context, request, status.UNRECOGNISED_OPERATION, "this operation is not offered")
