"""Sends the audit trail to a syslog collector, as DICOM audit messages (PS3.15 A.5, A.6, A.7).

The index remembers how far it has got, so what is recorded while the collector is away is sent later.
"""

import base64
import logging
import math
import socket
import ssl
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from datetime import UTC, datetime
from typing import Any
from urllib.parse import urlsplit
from xml.etree.ElementTree import Element, SubElement, tostring

from dicom_node.settings import AuditSettings, DicomSettings
from dicom_node.tls import client_context
from dicom_node.transfers.runner import new_owner
from storage.errors import VoxportError
from storage.index.audit import Action, Entry
from storage.index.database import Index, Transaction

log = logging.getLogger(__name__)

_KIND = "syslog"
_BATCH, _POLL_SECONDS, _LEASE_SECONDS = 200, 1, 30
_PORTS = {"udp": 514, "tcp": 601, "tls": 6514}
_ACCESSED, _TRANSFERRED = ("110103", "DICOM Instances Accessed"), ("110104", "DICOM Instances Transferred")
_ALERT, _AUTHENTICATION = ("110113", "Security Alert"), ("110114", "User Authentication")
# The event, its action code, and its type if it has one.
_EVENTS: dict[Action, tuple[tuple[str, str], str, tuple[str, str] | None]] = {
    "view": (_ACCESSED, "R", None),
    "change": (_ACCESSED, "U", None),
    "delete": (("110105", "DICOM Study Deleted"), "D", None),
    "query": (("110112", "Query"), "E", None),
    "retrieve": (_TRANSFERRED, "R", None),
    "send": (_TRANSFERRED, "R", None),
    "store": (_TRANSFERRED, "C", None),
    "export": (("110106", "Export"), "R", None),
    "login": (_AUTHENTICATION, "E", ("110122", "Login")),
    "logout": (_AUTHENTICATION, "E", ("110123", "Logout")),
    "access": (_ALERT, "E", ("110132", "Use of Restricted Function")),
}
_SOURCE, _DESTINATION = ("110153", "Source Role ID"), ("110152", "Destination Role ID")


def audit_message(entry: Entry, title: str) -> bytes:
    event, action, kind = _EVENTS[entry.action]
    if entry.action == "change" and not entry.study_uid:
        event, action, kind = _ALERT, "E", ("110131", "Software Configuration")
    root, outcome = Element("AuditMessage"), "0" if entry.outcome == "success" else "4"
    head = SubElement(
        root,
        "EventIdentification",
        EventActionCode=action,
        EventDateTime=_time(entry),
        EventOutcomeIndicator=outcome,
    )
    _code(head, "EventID", event)
    if kind:
        _code(head, "EventTypeCode", kind)
    if entry.detail:
        SubElement(head, "EventOutcomeDescription").text = entry.detail
    asker = SubElement(root, "ActiveParticipant", UserID=entry.actor, UserIsRequestor="true")
    if entry.address:
        asker.attrib |= {"NetworkAccessPointID": entry.address, "NetworkAccessPointTypeCode": "2"}
    node = SubElement(
        root,
        "ActiveParticipant",
        UserID=title,
        AlternativeUserID=f"AETITLES={title}",
        UserIsRequestor="false",
    )
    if event is _TRANSFERRED or entry.action in ("query", "export"):
        inward = entry.action in ("store", "query")
        _code(asker if inward else node, "RoleIDCode", _SOURCE)
        _code(node if inward else asker, "RoleIDCode", _DESTINATION)
    SubElement(root, "AuditSourceIdentification", AuditSourceID=title)
    if entry.action == "query":
        query = _object(root, "search", "2", "3", ("10", "Search Criteria"), "RFC-3881")
        SubElement(query, "ParticipantObjectQuery").text = base64.b64encode(entry.detail.encode()).decode()
    if entry.study_uid:
        study = _object(root, entry.study_uid, "2", "3", ("110180", "Study Instance UID"), "DCM")
        SubElement(study, "ParticipantObjectName").text = entry.study_uid
    if entry.patient_id:
        patient = _object(root, entry.patient_id, "1", "1", ("2", "Patient Number"), "RFC-3881")
        SubElement(patient, "ParticipantObjectName").text = entry.patient_id  # Names stay on the node.
    return bytes(tostring(root, "utf-8", xml_declaration=True))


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
            head = f"<85>1 {_time(entry)} {socket.gethostname()} voxport - DICOM+RFC3881 - \ufeff"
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


def _time(entry: Entry) -> str:
    return datetime.fromtimestamp(entry.at, UTC).isoformat(timespec="milliseconds").replace("+00:00", "Z")


def _code(parent: Element, name: str, code: tuple[str, str], scheme: str = "DCM") -> None:
    SubElement(parent, name, {"csd-code": code[0], "codeSystemName": scheme, "originalText": code[1]})


def _object(root: Element, key: str, kind: str, role: str, code: tuple[str, str], scheme: str) -> Element:
    names = {
        "ParticipantObjectID": key,
        "ParticipantObjectTypeCode": kind,
        "ParticipantObjectTypeCodeRole": role,
    }
    _code(
        found := SubElement(root, "ParticipantObjectIdentification", names),
        "ParticipantObjectIDTypeCode",
        code,
        scheme,
    )
    return found
