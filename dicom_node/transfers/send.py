"""The send job: delivers instances to a peer, and remembers each one that arrived."""

from collections.abc import Iterable, Iterator

from dicom_node.dimse.requestor import NothingAcceptedError, associate
from dicom_node.dimse.store import Delivery, batches, send_instance
from dicom_node.errors import PeerError
from dicom_node.settings import DicomSettings, Peer, Peers, peer_named
from dicom_node.transfers.runner import Attempt
from storage.archive import Archive
from storage.index.catalog import Instance
from storage.index.database import Transaction
from storage.index.jobs import Job, JobItem

SEND = "send"


def queue_send(index: Transaction, peer: str, instances: Iterable[Instance], **parameters: object) -> Job:
    job = index.jobs.add(SEND, peer, parameters)
    index.jobs.add_items(job.id, (JobItem(instance.uid, instance.study_uid) for instance in instances))
    return job


def run_send(archive: Archive, settings: DicomSettings, peers: Peers, attempt: Attempt) -> None:
    peer = peer_named(peers, attempt.job.peer)
    uids = [item.instance_uid for item in attempt.pending()]
    with archive.index.read() as index:
        instances = sorted(index.catalog.instances(uids), key=lambda instance: instance.file_key)
    deleted = set(uids) - {instance.uid for instance in instances}
    attempt.mark(dict.fromkeys(deleted, "it was deleted here before it could be sent"))
    setback = ""
    for instance, delivery in _by_c_store(archive, settings, peer, instances, attempt):
        if delivery.may_pass:
            setback = delivery.failure
        else:
            attempt.mark({instance.uid: delivery.failure})
    if setback:
        raise PeerError(f"{peer.address} could not take everything: {setback}")


def _by_c_store(
    archive: Archive, settings: DicomSettings, peer: Peer, instances: list[Instance], attempt: Attempt
) -> Iterator[tuple[Instance, Delivery]]:
    for proposals, members in batches(instances):
        try:
            with associate(settings, peer, proposals) as link, attempt.interruptible(link.wire.interrupt):
                for instance in members:
                    yield instance, send_instance(link, archive, instance)
        except NothingAcceptedError as error:
            yield from ((instance, Delivery(str(error))) for instance in members)
