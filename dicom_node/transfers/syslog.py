"""Sends the audit trail to a syslog collector, as DICOM audit messages (PS3.15 A.6, A.7).

The index remembers how far it has got, so what is recorded while the collector is away is sent later.
"""

import logging
import math
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from typing import Any
from urllib.parse import urlsplit

from dicom_node.settings import AuditSettings, DicomSettings
from dicom_node.tls import client_context
from dicom_node.transfers.audit_message import audit_message, time_of
from dicom_node.transfers.runner import new_owner
from storage.errors import VoxportError
from storage.index.database import Index, Transaction

log = logging.getLogger(__name__)

_KIND = "syslog"
_BATCH, _POLL_SECONDS, _LEASE_SECONDS = 200, 1, 30
_PORTS = {"udp": 514, "tcp": 601, "tls": 6514}


@contextmanager
def forwarding(index: Index, settings: AuditSettings, dicom: DicomSettings) -> Iterator[None]:
    stopping, owner = threading.Event(), new_owner()

    def loop() -> None:
        failed = False
        while True:
            last = stopping.wait(_POLL_SECONDS)
            try:
                while _forward(index, settings.syslog, dicom, owner) and not stopping.is_set():
                    failed = False
            except (VoxportError, OSError) as error:
                if not failed:
                    log.warning("the audit trail waits to be sent to %s: %s", settings.syslog, error)
                failed = True
            if last:
                return

    thread = threading.Thread(target=loop, name="syslog", daemon=True)
    if settings.syslog:
        thread.start()
    try:
        yield
    finally:
        stopping.set()
        if thread.is_alive():
            thread.join(10)


def try_collector(address: str, dicom: DicomSettings) -> None:
    with _connect(address, dicom) as connection:
        _finish(connection)


def unsent(index: Transaction) -> tuple[int, float] | None:
    """About how many entries wait, and the time of the oldest."""
    record = index.records.get(_KIND, _KIND)
    for oldest in index.audit.after(record.body["sent"] if record else 0, 1):
        return index.audit.find(0, math.inf, 1, 0)[0].id - oldest.id + 1, oldest.at
    return None


def _connect(address: str, dicom: DicomSettings) -> socket.socket:
    url = urlsplit(address)
    place = (url.hostname or "", url.port or _PORTS[url.scheme])
    if url.scheme == "udp":
        family, kind, _, _, found = socket.getaddrinfo(*place, type=socket.SOCK_DGRAM)[0]
        (connection := socket.socket(family, kind)).connect(found)
        return connection
    connection = socket.create_connection(place, 5)
    return (
        client_context(dicom).wrap_socket(connection, server_hostname=place[0])
        if url.scheme == "tls"
        else connection
    )


def _forward(index: Index, address: str, dicom: DicomSettings, owner: str) -> bool:
    """One batch, if there is one and no other replica is sending it."""
    with index.read() as transaction:
        record = transaction.records.get(_KIND, _KIND)
        cursor: dict[str, Any] = record.body if record else {"sent": 0, "owner": ""}
        entries = transaction.audit.after(cursor["sent"], _BATCH)
    if not entries or (
        record and cursor["owner"] not in ("", owner) and record.created_at > time.time() - _LEASE_SECONDS
    ):
        return False
    with _connect(address, dicom) as connection:
        with index.write() as transaction:
            if transaction.records.get(_KIND, _KIND) != record:
                return False
            transaction.records.put(_KIND, _KIND, cursor | {"owner": owner})
        for entry in entries:
            # Facility 10, severity 5; the text is marked as UTF-8 (RFC 5424).
            head = f"<85>1 {time_of(entry)} {socket.gethostname()} voxport - DICOM+RFC3881 - \ufeff"
            message = head.encode() + audit_message(entry, dicom.aet)
            connection.sendall(message if address.startswith("udp") else b"%d %s" % (len(message), message))
        _finish(connection)
    with index.write() as transaction:
        transaction.records.put(_KIND, _KIND, {"sent": entries[-1].id, "owner": ""})
    return True


def _finish(connection: socket.socket) -> None:
    """Syslog has no acknowledgement. A collector that closes in turn has at least read all that we sent."""
    if isinstance(connection, ssl.SSLSocket):
        with suppress(ssl.SSLEOFError):
            connection.unwrap()
    elif connection.type == socket.SOCK_STREAM:
        connection.shutdown(socket.SHUT_WR)
        if connection.recv(1):
            raise ConnectionError(0, "it answered, which a plain syslog collector does not")
