"""Storage Commitment as SCP. We vouch only for files that we have just read and found whole."""

import logging
import time
from collections.abc import Sequence

from dicom_node.dimse import classes, commitment, status
from dicom_node.dimse.acceptor import Caller
from dicom_node.dimse.commands import Command
from dicom_node.dimse.link import Context
from dicom_node.dimse.requestor import Proposal, associate, only_context
from dicom_node.errors import PeerError
from dicom_node.settings import DicomSettings, Peer
from dicom_node.transfers.runner import Attempt
from dicom_node.transfers.send import SEND
from storage.archive import Archive
from storage.errors import DamagedFileError, InvalidInputError
from storage.index.catalog import Instance
from storage.index.jobs import LEASE_SECONDS

log = logging.getLogger(__name__)

REPORT = "commitment-report"

_RELEASE_SECONDS = 0.3
"""Most scanners release at once and expect a call back. One that stays this long gets its report here."""


def answer_request(
    archive: Archive, settings: DicomSettings, caller: Caller, context: Context, request: Command
) -> None:
    link = caller.link
    asked = commitment.read_transaction(link, context)
    if request.action_type != 1:
        raise InvalidInputError("the only Action Type ID is 1")
    job = None
    if caller.peer and caller.peer.port:
        # The promise to report is on disk before it is made. The job runs unless we report here first.
        with archive.index.write() as index:
            parameters = {"transaction": asked.uid, "references": asked.referenced}
            job = index.jobs.add(REPORT, caller.peer_name, parameters, delay=LEASE_SECONDS)
    link.send(context, request.response(status.SUCCESS, action_type=1))
    reported = False
    try:
        if not link.has_input(_RELEASE_SECONDS if job else 0):
            report = examine(archive, asked.uid, asked.referenced)
            if not link.has_input():
                commitment.send_report(link, context, report, settings.aet)
                reported = link.expect_response() is not None
    finally:
        if job:
            with archive.index.write() as index:
                if (now := index.jobs.get(job.id)) and now.state == "queued":
                    index.jobs.change(job.id, state="done" if reported else "queued", due_at=time.time())
        elif not reported:
            log.warning(
                "%r left before its commitment report; add it under [peers] to be called back", link.title
            )


def run_report(archive: Archive, settings: DicomSettings, peer: Peer, attempt: Attempt) -> None:
    references = [(sop_class, uid) for sop_class, uid in attempt.job.parameters["references"]]
    report = examine(archive, attempt.job.parameters["transaction"], references)
    proposals = [Proposal(classes.COMMITMENT, we_provide=True)]
    with associate(settings, peer, proposals) as link, attempt.interruptible(link.wire.interrupt):
        commitment.send_report(link, only_context(link, classes.COMMITMENT, peer), report, settings.aet)
        _, response = link.receive()
    if status.may_pass(response.status):
        raise PeerError(f"{peer.address} answered the report with {status.describe(response)}")
    attempt.report(len(references), len(references))


def examine(
    archive: Archive, transaction: str, references: Sequence[commitment.Reference]
) -> commitment.Transaction:
    failed, whole = {}, []
    for reference in dict.fromkeys(references):
        found = _examine_one(archive, *reference)
        if isinstance(found, Instance):
            whole.append(found)
        else:
            failed[reference] = found
    # The scanner will delete its copy now, so retention must keep ours until another system has one.
    with archive.index.write() as index:
        sent = {
            uid for study in {one.study_uid for one in whole} for uid in index.jobs.done_with(study, [SEND])
        }
        for instance in whole:
            if index.catalog.instance(instance.uid) != instance:
                failed[instance.sop_class, instance.uid] = commitment.NO_SUCH_INSTANCE
            elif instance.uid not in sent:
                index.records.hold(instance.study_uid, instance.uid)
    return commitment.Transaction(transaction, [one for one in references if one not in failed], failed)


def _examine_one(archive: Archive, sop_class: str, uid: str) -> Instance | int:
    with archive.index.read() as index:
        instance, disputed = index.catalog.instance(uid), index.conflicts.find(instance_uid=uid, limit=1)
    if disputed:  # The caller's copy may be the one that is held apart, and that may yet be deleted.
        return commitment.PROCESSING_FAILURE
    if instance is None:
        return commitment.NO_SUCH_INSTANCE
    if instance.sop_class != sop_class:
        return commitment.WRONG_CLASS
    try:
        archive.verify(instance)
    except DamagedFileError as error:
        log.error("refused to commit: %s", error)
        return commitment.PROCESSING_FAILURE
    return instance
