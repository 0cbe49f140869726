"""The SOP classes that the node serves, and the transfer syntax that it picks for each."""

from collections.abc import Sequence

from pydicom import uid
from pynetdicom import AllStoragePresentationContexts, NonPatientObjectPresentationContexts

VERIFICATION = "1.2.840.10008.1.1"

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
    """The caller's first choice, so that it need not convert what it sends."""
    if sop_class == VERIFICATION or is_storage(sop_class):
        return next(iter(proposed), None)
    return None


def name(sop_class: str) -> str:
    return uid.UID(sop_class).name
