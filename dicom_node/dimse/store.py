"""C-STORE, as SCP and as SCU (PS3.4 B)."""

from collections.abc import Callable, Iterator, Sequence

from pydicom import Dataset, uid

from dicom_node.delivery import Delivery
from dicom_node.dimse import classes, status
from dicom_node.dimse.acceptor import MAX_CONTEXTS, Caller
from dicom_node.dimse.commands import Command, Operation
from dicom_node.dimse.link import Context, Link
from dicom_node.dimse.requestor import Proposal, associate, only_context
from dicom_node.dimse.server import refuse
from dicom_node.errors import PeerError, ProtocolError
from dicom_node.settings import DicomSettings, Peer
from storage.archive import Archive
from storage.dicom.datasets import encode_dataset
from storage.dicom.part10 import FileMeta
from storage.dicom.transcode import TARGETS
from storage.errors import VoxportError
from storage.index.catalog import Instance


def receive_instance(archive: Archive, caller: Caller, context: Context, request: Command) -> None:
    link = caller.link
    if not classes.is_storage(context.sop_class):
        return refuse(caller, context, request, status.CLASS_NOT_SUPPORTED, "this is not a storage context")
    sop_class, sop_instance = request.sop_class or context.sop_class, request.sop_instance or ""
    meta = FileMeta(sop_class, sop_instance, context.transfer_syntax, link.title, caller.character_set)
    with archive.receive(meta) as incoming:
        for piece in link.data():
            incoming.write(piece)
        if incoming.header.uid != sop_instance:
            # Success would tell the sender that an instance is safe under a UID that we do not have.
            reason = "the command and the data set name different SOP Instance UIDs"
            return refuse(caller, context, request, status.DOES_NOT_MATCH, reason)
        archive.store(incoming, caller.peer_name)
        return link.send(context, request.response(status.SUCCESS))


def batches(instances: Sequence[Instance]) -> Iterator[tuple[list[Proposal], list[Instance]]]:
    """Groups whose contexts fit in one association: each stored syntax, and one to convert to."""
    groups: list[tuple[dict[Proposal, None], list[Instance]]] = []
    home: dict[tuple[str, str], int] = {}
    for instance in instances:
        kind = (instance.sop_class, instance.transfer_syntax)
        if kind not in home:
            if not groups or len(groups[-1][0]) + 2 > MAX_CONTEXTS:
                groups.append(({}, []))
            needed = (Proposal(kind[0], (kind[1],)), Proposal(kind[0], TARGETS))
            groups[-1][0].update(dict.fromkeys(needed))
            home[kind] = len(groups) - 1
        groups[home[kind]][1].append(instance)
    return ((list(proposals), members) for proposals, members in groups)


def send_instance(
    link: Link,
    archive: Archive,
    instance: Instance,
    *,
    originator: tuple[str, int] | tuple[None, None] = (None, None),
    on_progress: Callable[[], None] = lambda: None,
    on_request: Callable[[Command], None] = lambda request: None,
) -> Delivery:
    """Sends the stored bytes if the peer takes their syntax, and converts them if not."""
    context = link.context_for(instance.sop_class, (instance.transfer_syntax, *TARGETS))
    if context is None:
        kind, syntax = uid.UID(instance.sop_class).name, uid.UID(instance.transfer_syntax).name
        return Delivery(f"the peer takes {kind} neither as {syntax} nor uncompressed")
    request = Command(Operation.STORE, instance.sop_class, sop_instance=instance.uid, priority=0)
    request.message_id = link.next_message_id()
    request.originator, request.originator_id = originator
    try:
        with archive.data_set(instance, context.transfer_syntax) as data:
            link.send_span(context, request, data, on_progress)
    except PeerError:
        raise
    except VoxportError as error:
        return Delivery.failed_by(error)
    while not (response := link.receive()[1]).is_response:
        on_request(response)
    if response.responding_to not in (request.message_id, None):
        raise ProtocolError("it answered a request that we did not make")
    if response.status == status.SUCCESS or status.is_warning(response.status):
        return Delivery(warned=response.status != status.SUCCESS)
    return Delivery(f"the peer answered {status.describe(response)}", status.may_pass(response.status))


def push_datasets(
    settings: DicomSettings, peer: Peer, datasets: Sequence[Dataset], on_sent: Callable[[], None]
) -> None:
    """Sends data sets of one class that are in no archive, as a scanner would."""
    sop_class = datasets[0].SOPClassUID
    with associate(settings, peer, [Proposal(sop_class)]) as link:
        context = only_context(link, sop_class, peer)
        for dataset in datasets:
            request = Command(Operation.STORE, sop_class, sop_instance=dataset.SOPInstanceUID, priority=0)
            request.message_id = link.next_message_id()
            link.send(context, request, encode_dataset(dataset, context.transfer_syntax))
            if (response := link.receive()[1]).status != status.SUCCESS:
                raise PeerError(f"{peer.address} answered {status.describe(response)}")
            on_sent()
