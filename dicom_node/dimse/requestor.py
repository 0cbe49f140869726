"""Opens associations with peers, and says plainly why one could not be opened."""

import socket
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from pynetdicom import build_context, build_role

from dicom_node.dimse import classes, status
from dicom_node.dimse.commands import Command, Operation
from dicom_node.dimse.link import Context, Link, abort
from dicom_node.dimse.provider import InlineAssociation
from dicom_node.dimse.wire import Wire
from dicom_node.errors import AssociationLostError, PeerError, PeerRefusedError, PeerUnreachableError
from dicom_node.settings import DicomSettings, Peer
from dicom_node.tls import cause_of, client_context

_CONNECT_SECONDS = 10.0


class NothingAcceptedError(PeerRefusedError):
    """The peer took none of the proposed contexts."""


@dataclass(frozen=True)
class Proposal:
    sop_class: str
    transfer_syntaxes: tuple[str, ...] = classes.PLAIN_SYNTAXES
    we_provide: bool = False
    """Asks for the SCP role (PS3.7 D.3.3.4)."""


@contextmanager
def associate(settings: DicomSettings, peer: Peer, proposals: Sequence[Proposal]) -> Iterator[Link]:
    """Released when the block ends, and aborted if it raises."""
    wire = Wire(_connect(peer, min(_CONNECT_SECONDS, settings.timeout)), settings.timeout)
    if peer.tls:
        _secure(wire, settings, peer)
    association = InlineAssociation(wire, "requestor", settings.aet)
    try:
        _negotiate(association, settings, peer, proposals)
        link = Link(wire, association)
        yield link
        link.release()
    except AssociationLostError as error:
        raise AssociationLostError(f"lost the association with {peer.address}: {error}") from error
    finally:
        abort(wire, association)
        wire.close()


def only_context(link: Link, sop_class: str, peer: Peer) -> Context:
    context = next((cx for cx in link.contexts.values() if cx.sop_class == sop_class), None)
    if context is None:
        raise NothingAcceptedError(f"{peer.address} does not offer {classes.name(sop_class)}")
    return context


def echo(settings: DicomSettings, peer: Peer) -> None:
    with associate(settings, peer, [Proposal(classes.VERIFICATION)]) as link:
        request = Command(Operation.ECHO, classes.VERIFICATION, message_id=link.next_message_id())
        link.send(only_context(link, classes.VERIFICATION, peer), request)
        _, response = link.receive()
    if response.status != status.SUCCESS:
        raise PeerError(f"{peer.address} answered C-ECHO with {status.describe(response)}")


def _connect(peer: Peer, timeout: float) -> socket.socket:
    if peer.port is None:
        raise PeerRefusedError(f"{peer.address} has no port in the settings, so it cannot be called; add one")
    try:
        return socket.create_connection((peer.host, peer.port), timeout)
    except (OSError, UnicodeError) as error:
        cause = (getattr(error, "strerror", None) or str(error)).lower()
        raise PeerUnreachableError(
            f"cannot connect to {peer.address}: {cause}; check that it is running, "
            "and its host and port in the settings"
        ) from error


def _secure(wire: Wire, settings: DicomSettings, peer: Peer) -> None:
    try:
        wire.secure(
            client_context(settings), peer.tls_name or peer.host, min(_CONNECT_SECONDS, settings.timeout)
        )
    except OSError as error:
        wire.close()
        raise PeerError(
            f"TLS with {peer.address} failed: {cause_of(error)}; check that it speaks TLS, "
            "and dicom.tls_ca and its `tls_name`"
        ) from error


def _negotiate(
    association: InlineAssociation, settings: DicomSettings, peer: Peer, proposals: Sequence[Proposal]
) -> None:
    contexts = [build_context(proposal.sop_class, list(proposal.transfer_syntaxes)) for proposal in proposals]
    for number, context in enumerate(contexts):
        context.context_id = 2 * number + 1
    association.acceptor.ae_title = peer.aet
    association.requestor.requested_contexts = contexts
    for sop_class in dict.fromkeys(proposal.sop_class for proposal in proposals if proposal.we_provide):
        association.requestor.add_negotiation_item(build_role(sop_class, scp_role=True))
    association.acse_timeout = settings.timeout
    association.acse.negotiate_association()
    answer = association.acceptor.primitive
    if answer is None:
        raise AssociationLostError("it aborted the request; check that this is its DICOM port, and its `tls`")
    if association.is_rejected:
        kind = PeerRefusedError if answer.result == 1 else PeerError
        raise kind(
            f"{peer.address} rejected the association ({answer.reason_str.lower()}); check its AE title "
            f"in the settings, and that it knows ours, {settings.aet}"
        )
    if not association.is_established:
        names = sorted({classes.name(proposal.sop_class) for proposal in proposals})
        raise NothingAcceptedError(f"{peer.address} accepts none of: {', '.join(names[:5])}")
