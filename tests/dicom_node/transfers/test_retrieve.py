import threading
from contextlib import contextmanager

import pytest
from pydicom import uid
from pynetdicom import sop_class as classes

from dicom_node.transfers.retrieve import queue_retrieve
from storage.errors import InvalidInputError
from tests.support.images import image, item, series, store
from tests.support.nodes import finished, running_node
from tests.support.peers import association, local_peer, scripted_scp
from tests.support.waiting import free_port
from tests.support.wire import command

MODELS = [
    classes.StudyRootQueryRetrieveInformationModelFind,
    classes.StudyRootQueryRetrieveInformationModelMove,
]


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def node(tmp_path, port):
    with running_node(tmp_path / "node", peers={"pacs": local_peer(port)}, dicom={"timeout": 2}) as running:
        yield running


@pytest.fixture
def pacs(tmp_path, node, port):
    """Another Voxport, which knows the node."""
    peers = {"node": local_peer(node.dicom.port, "VOXPORT")}
    with running_node(tmp_path / "pacs", dicom={"aet": "PACS", "port": port}, peers=peers) as running:
        yield running


def pull(node, dataset, **parameters):
    with node.archive.index.write() as index:
        job = queue_retrieve(index, "pacs", dataset.StudyInstanceUID, **parameters)
    return finished(node, job.id)


def uids(node):
    return {instance.uid for instance in node.archive.instances({})}


@contextmanager
def careless_pacs(node, port, datasets, send, lists_instances=True):
    """Lists `datasets`, pushes those that `send` picks, and always says Success with no counters."""
    requests = []

    def on_find(event):
        if event.identifier.QueryRetrieveLevel == "SERIES":
            yield (
                0xFF00,
                item(
                    SeriesInstanceUID=datasets[0].SeriesInstanceUID,
                    NumberOfSeriesRelatedInstances=len(datasets),
                ),
            )
        elif lists_instances:
            yield from ((0xFF00, item(SOPInstanceUID=dataset.SOPInstanceUID)) for dataset in datasets)
        else:
            yield 0xC000, None

    def on_move(event):
        requests.append(event.identifier)
        with association(node.dicom.port, [uid.CTImageStorage], "PACS") as back:
            for dataset in send(len(requests)):
                back.send_c_store(dataset)
        reply = {
            "MessageIDBeingRespondedTo": event.request.MessageID,
            "CommandDataSetType": 0x101,
            "Status": 0,
        }
        event.assoc.dul.socket.send(command(CommandField=0x8021, **reply))
        event.assoc.dimse.send_msg = lambda *_: None
        yield None, None

    with scripted_scp({"C_FIND": on_find, "C_MOVE": on_move}, port, MODELS):
        yield requests


@pytest.mark.parametrize("method", ["move", "get"])
def test_a_study_of_several_classes_arrives_whole(node, pacs, method):
    datasets = series(4)
    kinds = (
        uid.MRImageStorage,
        uid.ComprehensiveSRStorage,
        uid.SegmentationStorage,
        uid.RTDoseStorage,
        "1.3.6.1.4.1.99999.1",
    )
    datasets += [image(StudyInstanceUID=datasets[0].StudyInstanceUID, SOPClassUID=kind) for kind in kinds]
    store(pacs.archive, *datasets, image())
    job = pull(node, datasets[0], method=method)
    assert (job.state, job.progress.done, job.progress.total) == ("done", 9, 9)
    assert uids(node) == {dataset.SOPInstanceUID for dataset in datasets}


def test_one_series_can_be_pulled(node, pacs):
    datasets = series(2)
    store(pacs.archive, *datasets, image(StudyInstanceUID=datasets[0].StudyInstanceUID))
    assert pull(node, datasets[0], series=datasets[0].SeriesInstanceUID).state == "done"
    assert len(uids(node)) == 2


def test_a_false_success_is_caught_and_only_the_missing_is_asked_for_again(node, port):
    datasets = series(4)
    with careless_pacs(
        node, port, datasets, lambda turn: datasets[:2] if turn == 1 else datasets[2:]
    ) as requests:
        assert pull(node, datasets[0]).state == "done"
    assert [request.QueryRetrieveLevel for request in requests] == ["STUDY", "IMAGE"]
    assert sorted(requests[1].SOPInstanceUID) == sorted(dataset.SOPInstanceUID for dataset in datasets[2:])


@pytest.mark.parametrize("lists_instances", [True, False])
def test_what_never_arrives_fails_the_job_despite_success(node, port, lists_instances):
    datasets = series(3)
    with careless_pacs(node, port, datasets, lambda turn: datasets[:2], lists_instances):
        job = pull(node, datasets[0])
    assert (job.state, job.progress.done) == ("failed", 2)
    assert "1 instances did not arrive" in job.reason and "it reported success" in job.reason


def test_arriving_data_counts_as_progress_while_the_pacs_says_nothing(node, port):
    datasets, slow = series(8), threading.Event()
    with careless_pacs(
        node, port, datasets, lambda turn: (one for one in datasets if not slow.wait(0.4))
    ) as requests:
        assert (pull(node, datasets[0]).state, len(requests)) == ("done", 1)


def test_a801_says_what_to_register_and_offers_get(tmp_path, node, port):
    datasets = series()
    with running_node(tmp_path / "pacs", dicom={"port": port}) as pacs:
        store(pacs.archive, *datasets)
        job = pull(node, datasets[0])
        assert job.state == "failed"
        assert (
            f"AE title VOXPORT, host 127.0.0.1, port {node.dicom.port}" in job.reason
            and "C-GET" in job.reason
        )
        assert pull(node, datasets[0], method="get").state == "done"


def test_a_study_that_the_peer_lacks_fails_at_once(node, pacs):
    job = pull(node, image())
    assert (job.state, job.attempts) == ("failed", 1) and "has no study" in job.reason


def test_an_instance_that_is_held_apart_is_not_counted_as_arrived(node, pacs):
    theirs = image(PatientID="OTHER")
    store(pacs.archive, theirs)
    store(node.archive, image(StudyInstanceUID=theirs.StudyInstanceUID))
    job = pull(node, theirs)
    assert job.state == "failed" and "held apart" in job.reason


@pytest.mark.parametrize("study", ["", "*", "1.2\\1.3"])
def test_a_pattern_is_never_pulled(archive, study):
    with pytest.raises(InvalidInputError), archive.index.write() as index:
        queue_retrieve(index, "pacs", study)
