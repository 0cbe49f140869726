"""The messages of the Storage Commitment Push Model (PS3.4 J.3)."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

from dicom_node.dimse import classes
from dicom_node.dimse.commands import Command, Operation
from dicom_node.dimse.identifiers import read_fields
from dicom_node.dimse.link import Context, Link
from storage.dicom.elements import ITEM
from storage.dicom.encode import element_head, encode_element
from storage.dicom.fields import Fields
from storage.dicom.part10 import encoding_of
from storage.errors import InvalidInputError

INSTANCE = "1.2.840.10008.1.20.1.1"
PROCESSING_FAILURE, NO_SUCH_INSTANCE, WRONG_CLASS = 0x0110, 0x0112, 0x0119
REASONS = {
    PROCESSING_FAILURE: "processing failure",
    NO_SUCH_INSTANCE: "it has no such instance",
    WRONG_CLASS: "it has the instance under another SOP class",
    0x0122: "it does not support the SOP class",
    0x0131: "duplicate transaction",
    0x0213: "it lacks the resources",
}

Reference = tuple[str, str]
"""A SOP Class UID and a SOP Instance UID."""


@dataclass(frozen=True)
class Transaction:
    """A request, which lists everything as `referenced`; or a report on one."""

    uid: str
    referenced: Sequence[Reference]
    failed: Mapping[Reference, int]


def read_transaction(link: Link, context: Context) -> Transaction:
    fields = read_fields(link.read_data(), context, "")
    referenced = [_reference(item) for item in fields.items("ReferencedSOPSequence")]
    failed = {_reference(item): item.integer("FailureReason") for item in fields.items("FailedSOPSequence")}
    if (
        context.sop_class != classes.COMMITMENT
        or not fields.text("TransactionUID")
        or not (referenced or failed)
    ):
        raise InvalidInputError("it needs a Transaction UID and at least one instance")
    return Transaction(fields.text("TransactionUID")[:64], referenced, failed)


def send_request(link: Link, context: Context, transaction: Transaction) -> None:
    request = Command(Operation.ACTION, requested_class=classes.COMMITMENT, requested_instance=INSTANCE)
    request.message_id, request.action_type = link.next_message_id(), 1
    link.send(context, request, _encode(context, transaction, ""))


def send_report(link: Link, context: Context, transaction: Transaction, title: str) -> None:
    report = Command(Operation.EVENT_REPORT, classes.COMMITMENT, sop_instance=INSTANCE)
    report.message_id, report.event_type = link.next_message_id(), 2 if transaction.failed else 1
    link.send(context, report, _encode(context, transaction, title))


def _reference(item: Fields) -> Reference:
    return item.text("ReferencedSOPClassUID")[:64], item.text("ReferencedSOPInstanceUID")[:64]


def _encode(context: Context, transaction: Transaction, title: str) -> bytes:
    explicit = encoding_of(context.transfer_syntax).explicit

    def element(number: int, vr: str, value: str | bytes) -> bytes:
        return encode_element(0x00080000 | number, vr, value, explicit=explicit) if value else b""

    def item(reference: Reference, reason: str = "") -> bytes:
        body = (
            element(0x1150, "UI", reference[0])
            + element(0x1155, "UI", reference[1])
            + element(0x1197, "US", reason)
        )
        return element_head(ITEM, "", len(body), explicit=False) + body

    return (
        element(0x0054, "AE", title)
        + element(0x1195, "UI", transaction.uid)
        + element(
            0x1198, "SQ", b"".join(item(one, str(reason)) for one, reason in transaction.failed.items())
        )
        + element(0x1199, "SQ", b"".join(map(item, transaction.referenced)))
    )
