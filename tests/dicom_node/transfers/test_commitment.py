import queue

import pytest
from pydicom import uid
from pynetdicom import build_role, evt
from pynetdicom.sop_class import StorageCommitmentPushModel as Commitment
from pynetdicom.sop_class import StorageCommitmentPushModelInstance as Instance

from dicom_node.transfers.queue import Jobs
from dicom_node.transfers.send import queue_send
from storage.archive.deleting import apply_retention
from storage.settings import RetentionSettings
from tests.support.images import image, item, series, store
from tests.support.nodes import finished, running_node
from tests.support.peers import association, local_peer, scripted_scp
from tests.support.waiting import free_port, until

CT = uid.CTImageStorage
EVERYTHING = RetentionSettings(max_age_days=1e-12, min_age_minutes=0)


def reference(sop_instance, sop_class=CT, **more):
    return item(ReferencedSOPClassUID=sop_class, ReferencedSOPInstanceUID=sop_instance, **more)


def receiving(reports):
    return lambda event: (reports.put((event.event_type, event.event_information)), (0, None))[1]


def ask(peer, references):
    request = item(TransactionUID="2.25.5", ReferencedSOPSequence=references)
    assert peer.send_n_action(request, 1, Commitment, Instance)[0].Status == 0


def test_we_commit_only_to_what_we_have_checked(node, tmp_path):
    good, damaged, disputed, other_class = datasets = series(4)
    store(node.archive, *datasets, image(SOPInstanceUID=disputed.SOPInstanceUID))
    path = sorted((tmp_path / "node/files").rglob("*.dcm*"))[1]
    path.write_bytes(path.read_bytes()[:-1] + b"\xff")
    asked = [reference(one.SOPInstanceUID) for one in datasets[:3]]
    asked += [reference(other_class.SOPInstanceUID, uid.MRImageStorage), reference("2.25.404")]
    reports = queue.Queue()
    with association(
        node.dicom.port, [Commitment], evt_handlers=[(evt.EVT_N_EVENT_REPORT, receiving(reports))]
    ) as peer:
        ask(peer, asked)
        event, report = reports.get(timeout=30)
    assert (event, report.TransactionUID) == (2, "2.25.5")
    assert [one.ReferencedSOPInstanceUID for one in report.ReferencedSOPSequence] == [good.SOPInstanceUID]
    assert {one.ReferencedSOPInstanceUID: one.FailureReason for one in report.FailedSOPSequence} == {
        damaged.SOPInstanceUID: 0x0110,
        disputed.SOPInstanceUID: 0x0110,
        other_class.SOPInstanceUID: 0x0119,
        "2.25.404": 0x0112,
    }


def test_a_scanner_that_left_is_called_back_even_after_a_restart(tmp_path):
    port, dataset, reports = free_port(), image(), queue.Queue()
    peers = {"ct": local_peer(port, "SCANNER")}
    with running_node(tmp_path, peers=peers) as node:
        store(node.archive, dataset)
        with association(node.dicom.port, [Commitment]) as peer:
            ask(peer, [reference(dataset.SOPInstanceUID)])
            peer.abort()
    scanner = scripted_scp(
        {"N_EVENT_REPORT": receiving(reports)}, port, [Commitment], scu_role=False, scp_role=True
    )
    with scanner, running_node(tmp_path, peers=peers) as node:
        event, report = reports.get(timeout=30)
        assert (event, report.ReferencedSOPSequence[0].ReferencedSOPInstanceUID) == (
            1,
            dataset.SOPInstanceUID,
        )
        assert "committed instances" in apply_retention(node.archive, EVERYTHING).kept[0].reason


@pytest.fixture
def pacs():
    """Stores, and takes requests for commitment. Each is queued with its association."""
    requests, port = queue.Queue(), free_port()
    waiting = []

    def on_action(event):
        waiting.append((event.assoc, event.action_information))
        return 0, None

    def on_sent(event):
        if waiting and event.pdu.pdu_type == 4:
            requests.put(waiting.pop())

    with scripted_scp(
        {"C_STORE": lambda _: 0, "N_ACTION": on_action, "PDU_SENT": on_sent}, port, [CT, Commitment]
    ):
        yield {"pacs": local_peer(port, commit=True)}, requests


def send(node, datasets):
    instances = [filed.instance for filed in store(node.archive, *datasets)]
    with node.archive.index.write() as index:
        sent = queue_send(index, "pacs", instances).id
    return until(
        lambda: next((job.id for job in Jobs(node.archive.index).find(None) if job.follows == sent), None)
    )


def report_to(port, report, title="PACS", event=1):
    with association(port, [Commitment], title, ext_neg=[build_role(Commitment, scp_role=True)]) as peer:
        return peer.send_n_event_report(report, event, Commitment, Instance)[0].Status


def test_a_report_on_the_same_association_finishes_the_job(tmp_path, pacs):
    peers, requests = pacs
    with running_node(tmp_path, peers=peers) as node:
        job = send(node, series())
        same, request = requests.get(timeout=30)
        assert apply_retention(node.archive, EVERYTHING).dropped == []
        assert same.send_n_event_report(request, 1, Commitment, Instance)[0].Status == 0
        assert (finished(node, job).state, finished(node, job).progress.done) == ("done", 3)
        assert len(apply_retention(node.archive, EVERYTHING).dropped) == 1


def test_a_report_on_a_new_association_after_a_restart_finds_its_job(tmp_path, pacs):
    peers, requests = pacs
    with running_node(tmp_path, peers=peers) as node:
        job = send(node, series())
        _, request = requests.get(timeout=30)
    lost = request.ReferencedSOPSequence.pop()
    request.FailedSOPSequence = [reference(lost.ReferencedSOPInstanceUID, FailureReason=0x0112)]
    with running_node(tmp_path, peers=peers) as node:
        assert report_to(node.dicom.port, request, "STRANGER", 2) == 0x0115
        assert report_to(node.dicom.port, request, event=2) == 0
        ended = finished(node, job)
    assert (ended.state, ended.progress.done, ended.failures[0].instance) == (
        "failed",
        2,
        lost.ReferencedSOPInstanceUID,
    )
    assert "no such instance" in ended.reason


def test_a_report_that_we_never_asked_for_still_gets_a_reply(node):
    assert (
        report_to(node.dicom.port, item(TransactionUID="1.2", ReferencedSOPSequence=[reference("1.3")]))
        == 0x0115
    )
