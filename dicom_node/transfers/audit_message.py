"""An entry of the audit trail as a DICOM audit message (PS3.15 A.5)."""

import base64
from datetime import UTC, datetime
from xml.etree.ElementTree import Element, SubElement, tostring

from storage.index.audit import Action, Entry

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
        EventDateTime=time_of(entry),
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


def time_of(entry: Entry) -> str:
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
