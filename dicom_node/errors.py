"""Failures of other systems."""

from storage.errors import VoxportError


class PeerError(VoxportError):
    """A peer did not do what was asked. Asking again later may work."""

    code = "peer-failed"


class PeerUnreachableError(PeerError):
    code = "peer-unreachable"


class AssociationLostError(PeerError):
    code = "association-lost"


class ProtocolError(AssociationLostError):
    """The peer sent bytes that are not valid DICOM networking."""


class PeerRefusedError(PeerError):
    """A peer said no, and will say so again until someone changes a setting."""

    code = "peer-refused"
