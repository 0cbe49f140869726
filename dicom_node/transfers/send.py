"""The send job: delivers instances to a peer, and remembers each one that arrived."""

from collections.abc import Iterable
from functools import partial

from dicom_node.delivery import Delivery
from dicom_node.errors import PeerError
from dicom_node.settings import Peer
from dicom_node.transfers.commit import queue_commit
from dicom_node.transfers.remote import Remote
from dicom_node.transfers.runner import Attempt
from storage.archive.deidentifying import deidentified
from storage.archive.trail import NODE
from storage.index.catalog import Instance
from storage.index.database import Transaction
from storage.index.jobs import Job, JobItem

SEND = "send"


def queue_send(index: Transaction, peer: str, instances: Iterable[Instance], **parameters: object) -> Job:
    """The parameters are `attempts`, `deidentify`, and `commit` to override the peer's setting."""
    job = index.jobs.add(SEND, peer, parameters)
    index.jobs.add_items(job.id, (JobItem(instance.uid, instance.study_uid) for instance in instances))
    return job


def run_send(remote: Remote, peer: Peer, attempt: Attempt) -> None:
    job, uids = attempt.job, [item.instance_uid for item in attempt.pending()]
    with attempt.index.read() as index:
        instances = sorted(index.catalog.instances(uids), key=lambda instance: instance.file_key)
    deleted = set(uids) - {instance.uid for instance in instances}
    attempt.mark(dict.fromkeys(deleted, "it was deleted here before it could be sent"))
    detail = f"job {job.id} to {job.peer}" + ", de-identified" * bool(job.parameters.get("deidentify"))
    remote.archive.trail.note("send", NODE, (one.study_uid for one in instances), detail, ongoing=True)
    if job.parameters.get("deidentify"):
        # A copy is not the original: it frees nothing for retention, and there is nothing to commit to.
        with deidentified(remote.archive, instances, attempt.check) as copies:
            attempt.mark(copies.held)
            originals = {copy.uid: original for original, copy in copies.made.items()}
            _deliver(
                remote.sending_from(copies.archive).send(list(copies.made.values()), attempt),
                peer,
                attempt,
                originals,
            )
        return
    _deliver(remote.send(instances, attempt), peer, attempt, {})
    if peer.commit if job.parameters.get("commit") is None else job.parameters["commit"]:
        attempt.on_done = lambda index: queue_commit(index, job)


def _deliver(
    deliveries: Iterable[tuple[Instance, Delivery]], peer: Peer, attempt: Attempt, originals: dict[str, str]
) -> None:
    setback = ""
    for instance, delivery in deliveries:
        if delivery.may_pass:
            setback = delivery.failure
        elif delivery.failure or originals:
            attempt.mark({originals.get(instance.uid, instance.uid): delivery.failure})
        else:
            attempt.mark({instance.uid: ""}, partial(_release, instance.uid))
    if setback:
        raise PeerError(f"{peer.address} could not take everything: {setback}")


def _release(uid: str, index: Transaction) -> None:
    index.records.release(uid)
