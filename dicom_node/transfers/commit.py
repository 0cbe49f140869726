"""Storage Commitment as SCU: asks a peer to confirm that it has what we sent."""

import uuid
from contextlib import suppress
from functools import partial

from dicom_node.dimse import classes, commitment, status
from dicom_node.dimse.acceptor import Caller
from dicom_node.dimse.commands import Command, Operation
from dicom_node.dimse.link import Context
from dicom_node.dimse.requestor import Proposal, associate, only_context
from dicom_node.dimse.server import answer
from dicom_node.errors import AssociationLostError, PeerError, PeerRefusedError
from dicom_node.settings import DicomSettings, Peer, Peers
from dicom_node.transfers.runner import Attempt, AwaitingError, verdict
from storage.errors import InvalidInputError
from storage.index.database import Index, Transaction
from storage.index.jobs import Job, JobItem

COMMIT = "commit"

_STAY_SECONDS = 5.0
"""How long the association stays open for a report, before it has to come on a new one."""
_ASK_AGAIN_SECONDS = 300.0


def queue_commit(index: Transaction, sent: Job) -> None:
    if items := index.jobs.items(sent.id, "done"):
        job = index.jobs.add(COMMIT, sent.peer, {"follows": sent.id})
        index.jobs.add_items(job.id, (JobItem(item.instance_uid, item.study_uid) for item in items))


def run_commit(settings: DicomSettings, peers: Peers, peer: Peer, attempt: Attempt) -> None:
    job, uids = attempt.job, [item.instance_uid for item in attempt.pending()]
    with attempt.index.read() as index:
        references = [(instance.sop_class, instance.uid) for instance in index.catalog.instances(uids)]
    attempt.mark(dict.fromkeys(set(uids) - {uid for _, uid in references}, "it was deleted here"))
    if not references:
        return
    # The job's id is in the UID, so any report finds its job, also after a restart.
    transaction = commitment.Transaction(
        f"2.25.{uuid.UUID(job.id).int}.{uuid.uuid4().int % 10**12}", references, {}
    )
    with associate(settings, peer, [Proposal(classes.COMMITMENT)]) as link:
        commitment.send_request(link, only_context(link, classes.COMMITMENT, peer), transaction)
        _await_report(attempt, peers, Caller.called(link, job.peer, peer), peer)
    if attempt.pending():
        raise AwaitingError(
            f"{peer.address} has not reported yet; it must know {settings.aet}, port {settings.port}",
            _ASK_AGAIN_SECONDS,
        )


def _await_report(attempt: Attempt, peers: Peers, caller: Caller, peer: Peer) -> None:
    link, take = caller.link, partial(take_report, attempt.index, peers)
    while not (received := link.receive())[1].is_response:
        answer(take, caller, *received)
    if (response := received[1]).status != status.SUCCESS:
        kind = PeerError if status.may_pass(response.status) else PeerRefusedError
        raise kind(f"{peer.address} answered the request for commitment with {status.describe(response)}")
    link.skip_data()
    with suppress(AssociationLostError):
        for _ in range(20):
            if attempt.stopped or not attempt.pending():
                return
            if (
                link.has_input(_STAY_SECONDS / 20)
                and (received := link.receive())[1].field == Operation.EVENT_REPORT
            ):
                answer(take, caller, *received)


def take_report(index: Index, peers: Peers, caller: Caller, context: Context, request: Command) -> None:
    """Answers an N-EVENT-REPORT, on whichever association it comes."""
    report = commitment.read_transaction(caller.link, context)
    outcomes = {uid: "" for _, uid in report.referenced} | {
        uid: f"the peer did not commit: {commitment.REASONS.get(code, 'no known reason')} ({code:04X})"
        for (_, uid), code in report.failed.items()
    }
    with index.write() as transaction:
        job = transaction.jobs.get(_job_id(report.uid))
        # Only the peer that was asked can vouch for its own copies.
        if (
            job is None
            or job.kind != COMMIT
            or job.peer not in peers
            or peers[job.peer].aet != caller.link.title
        ):
            raise InvalidInputError("we made no request with this Transaction UID of this caller")
        transaction.jobs.mark_items(job.id, outcomes)
        if job.state != "cancelled" and not transaction.jobs.items(job.id, "pending", limit=1):
            state, reason = verdict(transaction, job.id)
            transaction.jobs.change(job.id, state=state, reason=reason)
    caller.link.send(context, request.response(status.SUCCESS, event_type=request.event_type))


def _job_id(transaction_uid: str) -> str:
    try:
        return uuid.UUID(int=int(transaction_uid.split(".")[2])).hex
    except (IndexError, ValueError):
        return ""
