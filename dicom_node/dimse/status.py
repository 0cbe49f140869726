"""DIMSE status codes (PS3.7 C; PS3.4 B.2.3 and C.4), and the code for each kind of error."""

from dicom_node.dimse.commands import Command, Operation
from storage.errors import (
    InvalidInputError,
    TooLargeError,
    UnavailableError,
    UnreadableDicomError,
    VoxportError,
)

SUCCESS = 0x0000
PROCESSING_FAILURE = 0x0110
INVALID_ARGUMENT = 0x0115
CLASS_NOT_SUPPORTED = 0x0122
NOT_AUTHORISED = 0x0124
UNRECOGNISED_OPERATION = 0x0211
RESOURCE_LIMITATION = 0x0213
OUT_OF_RESOURCES = 0xA700
CANNOT_COUNT_MATCHES = 0xA701
ALL_FAILED = 0xA702
DESTINATION_UNKNOWN = 0xA801
DOES_NOT_MATCH = 0xA900
SOME_FAILED = 0xB000
CANNOT_UNDERSTAND = 0xC000
CANCELLED = 0xFE00
PENDING = 0xFF00
PENDING_WITH_UNSUPPORTED_KEYS = 0xFF01

_MEANINGS = {
    0x0110: "processing failure",
    0x0122: "SOP class not supported",
    0x0124: "not authorised",
    0x0211: "unrecognised operation",
    0xA800: "move destination unknown",
    0xA700: "out of resources",
    0xA900: "the data does not match the SOP class",
    0xB000: "some sub-operations failed",
    0xFE00: "cancelled",
}


def for_error(error: VoxportError, operation: int = Operation.STORE) -> int:
    short_of_resources = isinstance(error, UnavailableError | TooLargeError)
    if operation in (Operation.ACTION, Operation.EVENT_REPORT):
        return RESOURCE_LIMITATION if short_of_resources else INVALID_ARGUMENT
    if short_of_resources:
        return CANNOT_COUNT_MATCHES if operation in (Operation.MOVE, Operation.GET) else OUT_OF_RESOURCES
    bad_key = isinstance(error, InvalidInputError) and not isinstance(error, UnreadableDicomError)
    return DOES_NOT_MATCH if bad_key and operation != Operation.STORE else CANNOT_UNDERSTAND


def is_pending(status: int | None) -> bool:
    return status in (PENDING, PENDING_WITH_UNSUPPORTED_KEYS)


def is_warning(status: int | None) -> bool:
    return status is not None and (status >> 12 == 0xB or status in (0x0001, 0x0107, 0x0116))


def may_pass(status: int | None) -> bool:
    """Whether a failure is of a kind that goes away by itself, such as a full disk."""
    return status is not None and (status >> 8 == 0xA7 or status in (PROCESSING_FAILURE, RESOURCE_LIMITATION))


def describe(response: Command) -> str:
    if response.status is None:
        return "no status"
    meaning = _MEANINGS.get(response.status) or _MEANINGS.get(response.status & 0xFF00, "unable to process")
    comment = f": {response.comment!r}" if response.comment else ""
    return f"status {response.status:04X} ({meaning}){comment}"
