from contextlib import ExitStack, contextmanager

import pytest
from pydantic import ValidationError
from pydicom import uid

from dicom_node.transfers.queue import Jobs
from tests.support.images import image, series, store
from tests.support.nodes import running_node, settings_for
from tests.support.peers import association, local_peer
from tests.support.waiting import free_port, until
from viewer.cli.assembly import open_node

PEERS = {"pacs": local_peer(1), "ct": local_peer(None, "SCANNER")}


@contextmanager
def idle_node(folder, *routes):
    """Routes, but runs no job, so that what is queued can be looked at."""
    with open_node(settings_for(folder, peers=PEERS, routes=routes)) as node:
        yield node


def queued(node):
    with node.archive.index.read() as index:
        return [(job, {item.instance_uid for item in index.jobs.items(job.id)}) for job in index.jobs.find()]


@pytest.mark.parametrize(
    ("match", "routed"),
    [
        ({}, True),
        ({"Modality": "MR\\CT", "StudyDescription": "*CHEST*"}, True),
        ({"Modality": "CT", "StudyDescription": "*HEAD*"}, False),
        ({"PatientName": "phantom*", "StudyDate": "20240101-"}, True),
        ({"ImageType": "AXIAL"}, True),
        ({"ImageType": "LOCALIZER"}, False),
        ({"Occupation": "x*"}, False),
    ],
    ids=str,
)
def test_a_rule_matches_on_any_tag(tmp_path, match, routed):
    with idle_node(tmp_path, {"to": "pacs", "match": match}) as node:
        store(node.archive, image(StudyDescription="CT CHEST", ImageType=["ORIGINAL", "PRIMARY", "AXIAL"]))
        assert len(queued(node)) == routed


@pytest.mark.parametrize(
    ("callers", "count"), [("ct", 1), (["SCANNER"], 1), (["OTHER", "@import"], 2), ([], 3)]
)
def test_a_rule_matches_on_the_caller(tmp_path, callers, count):
    with running_node(
        tmp_path, peers=PEERS, routes=[{"to": "pacs", "from": callers, "quiet_seconds": 600}]
    ) as node:
        store(node.archive, image())
        for title in ("SCANNER", "OTHER", "PACS"):
            with association(node.dicom.port, [uid.CTImageStorage], title) as peer:
                peer.send_c_store(image())
        assert len(queued(node)) == count


def test_a_quiet_rule_makes_one_job_that_waits_for_the_last_arrival(tmp_path):
    datasets = series(3)
    with idle_node(tmp_path, {"to": "pacs", "quiet_seconds": 600, "match": {"Modality": "CT"}}) as node:
        store(node.archive, *datasets)
        ((first, _),) = queued(node)
        store(node.archive, image(StudyInstanceUID=datasets[0].StudyInstanceUID, Modality="SR"))
        ((second, instances),) = queued(node)
    assert instances == {dataset.SOPInstanceUID for dataset in datasets}
    assert second.due_at > first.due_at >= first.created_at + 600


def test_two_rules_to_one_peer_and_a_repeated_instance_send_once(tmp_path):
    dataset = image()
    with idle_node(tmp_path, {"to": "pacs", "quiet_seconds": 5}, {"to": "pacs"}) as node:
        store(node.archive, dataset, dataset)
        ((job, _),) = queued(node)
    assert job.due_at == job.created_at


def test_a_ring_of_nodes_passes_an_instance_round_once(tmp_path):
    ports = [free_port() for _ in range(3)]
    with ExitStack() as stack:
        nodes = [
            stack.enter_context(
                running_node(
                    tmp_path / str(n),
                    dicom={"aet": f"NODE{n}", "port": port},
                    peers={"next": local_peer(ports[(n + 1) % 3], f"NODE{(n + 1) % 3}")},
                    routes=[{"to": "next", "quiet_seconds": 0.2 * n}],
                )
            )
            for n, port in enumerate(ports)
        ]
        store(nodes[0].archive, image())
        until(lambda: Jobs(nodes[2].archive.index).find("done"))
        assert [(len(node.archive.instances({})), len(queued(node))) for node in nodes] == [(1, 1)] * 3


@pytest.mark.parametrize(
    ("route", "message"),
    [
        ({"to": "pax"}, "'pax', which is not a peer"),
        ({"to": "ct"}, "with a port"),
        ({"to": "pacs", "match": {"Modalty": "CT"}}, "did you mean 'Modality'"),
        ({"to": "pacs", "match": {"StudyDate": "today"}}, "must be a date"),
    ],
)
def test_a_bad_rule_is_refused_at_start(tmp_path, route, message):
    with pytest.raises(ValidationError, match=message):
        settings_for(tmp_path, peers=PEERS, routes=[route])
