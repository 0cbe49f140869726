"""The SOP classes that the node serves, and the transfer syntax that it picks for each."""

from collections.abc import Sequence

from pydicom import uid
from pynetdicom import AllStoragePresentationContexts, NonPatientObjectPresentationContexts

from dicom_node.dimse.commands import Operation
from storage.dicom.attributes import Level

VERIFICATION = "1.2.840.10008.1.1"
COMMITMENT = "1.2.840.10008.1.20.1"
FIND, MOVE, GET = (f"1.2.840.10008.5.1.4.1.2.2.{number}" for number in (1, 2, 3))
"""Of the Study Root model, which is the one that we use as SCU."""

QUERY_RETRIEVE = {
    f"1.2.840.10008.5.1.4.1.2.{model}.{number}": (operation, levels)
    for model, levels in ((1, list(Level)), (2, list(Level)[1:]))
    for number, operation in enumerate((Operation.FIND, Operation.MOVE, Operation.GET), 1)
}
"""The operation and the levels of each class of Patient Root and Study Root."""

PLAIN_SYNTAXES = (uid.ExplicitVRLittleEndian, uid.ImplicitVRLittleEndian)
"""For queries and other messages that are not instances."""

KNOWN_STORAGE = frozenset(
    str(context.abstract_syntax)
    for context in (*AllStoragePresentationContexts, *NonPatientObjectPresentationContexts)
)


def is_storage(sop_class: str) -> bool:
    """Any class, private or newer than our dictionary, that is not known to be something else."""
    known = uid.UID(sop_class)
    if sop_class in KNOWN_STORAGE or not known.type:
        return True
    return known.type == "SOP Class" and "Storage" in known.name and "Commitment" not in known.name


def choose_syntax(sop_class: str, proposed: Sequence[str]) -> str | None:
    """For an instance, the caller's first choice, so that it need not convert what it sends."""
    if sop_class == VERIFICATION or is_storage(sop_class):
        return next(iter(proposed), None)
    offered = sop_class in QUERY_RETRIEVE or sop_class == COMMITMENT
    return next((syntax for syntax in proposed if offered and syntax in PLAIN_SYNTAXES), None)


def choose_syntax_to_send(proposed: Sequence[str], stored: Sequence[str]) -> str | None:
    """For C-GET, where one syntax must be agreed before the request says which instances it wants."""
    plain = [syntax for syntax in proposed if syntax in PLAIN_SYNTAXES]
    held = [syntax for syntax in proposed if syntax in stored]
    if held and len(stored) == 1:
        return held[0]
    # Anything that we can decode can go uncompressed. What we cannot must go as it is.
    return next(iter(plain or held or proposed), None)


def name(sop_class: str) -> str:
    return uid.UID(sop_class).name
