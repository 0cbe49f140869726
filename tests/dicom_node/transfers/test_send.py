import threading

import pytest
from pydicom import uid
from pynetdicom import AllStoragePresentationContexts

from dicom_node.transfers.queue import Jobs
from dicom_node.transfers.send import queue_send
from tests.support.images import image, series, store
from tests.support.nodes import finished, running_node
from tests.support.peers import local_peer, scripted_scp
from tests.support.waiting import free_port, until


@pytest.fixture
def port():
    return free_port()


@pytest.fixture
def sender(tmp_path, port):
    with running_node(tmp_path, peers={"pacs": local_peer(port)}) as node:
        yield node


def send(node, datasets, **parameters):
    instances = [filed.instance for filed in store(node.archive, *datasets)]
    with node.archive.index.write() as index:
        return queue_send(index, "pacs", instances, **parameters).id


def recorder(seen, answer=lambda count: 0):
    def on_store(event):
        seen.append(event.request.AffectedSOPInstanceUID)
        return answer(len(seen))

    return {"C_STORE": on_store}


def test_a_job_waits_for_an_unreachable_peer_and_says_why(sender, port):
    datasets, seen = series(), []
    job = send(sender, datasets)
    waiting = until(lambda: (now := Jobs(sender.archive.index).get(job)).attempts > 1 and now)
    assert f"cannot connect to PACS at 127.0.0.1:{port}: connection refused" in waiting.reason
    with scripted_scp(recorder(seen), port):
        done = finished(sender, job)
    assert (done.state, done.reason, done.progress.done) == ("done", None, 3)
    assert seen == [dataset.SOPInstanceUID for dataset in datasets]


def test_a_job_fails_once_its_attempts_are_spent_and_can_be_retried(sender, port):
    job = send(sender, series(), attempts=2)
    assert (finished(sender, job).state, finished(sender, job).attempts) == ("failed", 2)
    with scripted_scp(recorder([]), port):
        Jobs(sender.archive.index).retry(job)
        assert finished(sender, job).state == "done"


def test_only_what_is_missing_is_sent_again(sender, port):
    datasets, seen = series(5), []
    with scripted_scp(recorder(seen, lambda count: 0xA700 if count == 2 else 0), port):
        assert finished(sender, send(sender, datasets)).state == "done"
    assert seen == [dataset.SOPInstanceUID for dataset in (*datasets, datasets[1])]


def test_a_peer_that_vanishes_in_the_middle_gets_the_rest(sender, port):
    datasets, seen = series(5), []

    def on_store(event):
        seen.append(event.request.AffectedSOPInstanceUID)
        if len(seen) == 3:
            event.assoc.dul.socket.close()
        return 0

    with scripted_scp({"C_STORE": on_store}, port):
        assert finished(sender, send(sender, datasets)).state == "done"
    assert seen == [dataset.SOPInstanceUID for dataset in (*datasets[:3], *datasets[2:])]


def test_one_refused_instance_fails_the_job_but_not_the_others(sender, port):
    datasets = series()
    with scripted_scp(recorder([], lambda count: 0xC000 if count == 1 else 0xB000), port):
        job = finished(sender, send(sender, datasets))
    assert (job.state, job.progress.done, job.progress.failed) == ("failed", 2, 1)
    assert job.failures[0].instance == datasets[0].SOPInstanceUID
    assert "C000" in job.reason


def test_a_class_that_the_peer_does_not_take_is_named(sender, port):
    with scripted_scp(recorder([]), port, classes=[uid.MRImageStorage]):
        job = finished(sender, send(sender, series(1)))
    assert job.state == "failed"
    assert "CT Image Storage" in job.reason


def test_a_job_that_needs_over_128_contexts_uses_further_associations(sender, port):
    classes, seen, proposals = (
        [context.abstract_syntax for context in AllStoragePresentationContexts[:140]],
        [],
        [],
    )
    handlers = recorder(seen) | {
        "ACCEPTED": lambda event: proposals.append(event.assoc.requestor.requested_contexts)
    }
    with scripted_scp(handlers, port):
        assert finished(sender, send(sender, [image(SOPClassUID=one) for one in classes])).state == "done"
    assert (len(seen), len(proposals)) == (140, 3)
    assert {context.abstract_syntax for proposed in proposals for context in proposed} == set(classes)


def test_cancel_stops_a_job_that_is_waiting_on_its_peer(sender, port):
    seen, resume = [], threading.Event()
    with scripted_scp(recorder(seen, lambda count: 0 if count < 2 else resume.wait(30) * 0), port):
        job = send(sender, series(5))
        until(lambda: len(seen) == 2)
        Jobs(sender.archive.index).cancel(job)
        until(lambda: not any(thread.name == "job" for thread in threading.enumerate()), 10)
        resume.set()
    assert (finished(sender, job).state, finished(sender, job).progress.done, len(seen)) == (
        "cancelled",
        1,
        2,
    )


def test_a_stalled_peer_is_given_up_on_by_the_deadline(tmp_path, port):
    resume = threading.Event()
    with (
        running_node(tmp_path, dicom={"timeout": 1}, peers={"pacs": local_peer(port)}) as node,
        scripted_scp(recorder([], lambda count: resume.wait(30) * 0), port),
    ):
        job = finished(node, send(node, series(1), attempts=1))
        resume.set()
    assert "silent for 1 s" in job.reason


def test_a_job_survives_a_restart(tmp_path, port):
    peers, seen = {"pacs": local_peer(port)}, []
    with running_node(tmp_path, peers=peers) as node:
        job = send(node, series())
    with scripted_scp(recorder(seen), port), running_node(tmp_path, peers=peers) as node:
        assert (finished(node, job).state, len(seen)) == ("done", 3)
