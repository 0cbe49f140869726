"""Two replicas of the real service, on one PostgreSQL and one object store."""

import json
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import numpy as np
import pytest
import requests
from pydicom import uid

from tests.support.backends import as_settings
from tests.support.images import ball, cube_scan, data_set_of, encoded, series, store
from tests.support.nodes import kill, launched, peer_section, running_node, voxport, write_settings
from tests.support.peers import local_peer, scripted_scp
from tests.support.rooms import Member
from tests.support.waiting import free_port, until
from tests.support.wire import RawPeer

CT = uid.CTImageStorage


@pytest.fixture(scope="module")
def cluster(tmp_path_factory, postgres, object_store):
    class Cluster:
        folder, pacs_port = tmp_path_factory.mktemp("replicas"), free_port()
        shared = as_settings({"index": postgres.database(), "s3": object_store.bucket()})

        def start(self, roles):
            port, pacs = free_port(), peer_section("pacs", "PACS", self.pacs_port)
            settings = write_settings(self.folder / str(port), port, self.shared + pacs)
            replica = stack.enter_context(launched("serve", "--config", settings, "--roles", roles))
            replica.dicom_port, replica.settings = port, settings
            return replica

    with ExitStack() as stack:
        yield Cluster()


@pytest.fixture(scope="module")
def pair(cluster):
    with ThreadPoolExecutor() as pool:  # At once, so that both find the database empty.
        return list(pool.map(cluster.start, ["dicom,http"] * 2))


def push(replica, datasets):
    with RawPeer(replica.dicom_port).associated(CT) as peer:
        return [peer.store(one.SOPInstanceUID, data_set_of(encoded(one))).Status for one in datasets]


def has_whole(replica, dataset):
    path = f"{dataset.StudyInstanceUID}/series/{dataset.SeriesInstanceUID}/instances/{dataset.SOPInstanceUID}"
    response = requests.get(f"{replica.api.url}/dicomweb/studies/{path}")
    return data_set_of(encoded(dataset)) in response.content


def shared_volume(pair):
    datasets = cube_scan(ball(0, 8), 24)
    with ThreadPoolExecutor() as pool:
        assert list(pool.map(push, pair, (datasets[::2], datasets[1::2]))) == [[0] * 12] * 2
    path = f"/studies/{datasets[0].StudyInstanceUID}/volumes"
    (volume,), (other,) = (replica.api.call("GET", path)["items"] for replica in pair)
    assert volume == other
    return datasets, volume


def test_a_study_pushed_half_to_each_is_whole_on_both_and_so_is_the_work_on_it(pair):
    datasets, volume = shared_volume(pair)
    assert all(has_whole(replica, one) for replica in pair for one in datasets)
    scene = {
        "size": [64, 64],
        "camera": {"view": "coronal"},
        "layers": [{"volume": volume["id"], "mode": "slice"}],
    }
    first, second = (replica.api.picture(scene) for replica in pair)
    assert first.max() > 200 and np.array_equal(first, second)
    structures, sizes = f"/volumes/{volume['id']}/structures", []
    made = pair[0].api.call("POST", structures, {"name": "Ball"})
    for replica, low in zip(pair * 2, (900, 500, 100, -500), strict=True):
        replica.api.call(
            "POST", f"{structures}/{made['id']}/edits", {"tool": "threshold", "low": low, "high": 2000}
        )
        one, other = (each.api.structures(volume)["Ball"] for each in pair)
        assert one == other
        sizes.append(one["volume_ml"])
    assert sizes == sorted(set(sizes))


def test_a_room_spans_both(pair):
    room = pair[0].api.call("POST", "/rooms", {"study": shared_volume(pair)[1]["study"]})
    host, guest = Member(pair[0].api, room["host_path"], "Ann"), Member(pair[1].api, room["guest_path"], "Bo")
    with host.listening() as here, guest.listening() as there, ThreadPoolExecutor() as pool:
        said = pool.map(lambda one: [one.do("chat", text=f"{one.id} {n}") for n in range(15)], (host, guest))
        last = max(map(max, said))
        here.reach(last), there.reach(last)
        assert here.state["chat"] == there.state["chat"] and len(here.state["chat"]) == 30
        there.send("point", viewport="axial", at=[1, 2, 3])
        assert here.next("point")["by"] == guest.id
        host.do("remove", member=guest.id)
        assert guest.refused("chat", text="Still here?")[0] == 403


def test_a_replica_killed_during_an_ingest_loses_nothing_that_it_acknowledged(cluster, pair):
    victim, datasets, acknowledged = cluster.start("dicom"), series(90), []

    def send(share):
        with suppress(AssertionError, OSError), RawPeer(victim.dicom_port).associated(CT) as peer:
            for one in share:
                if peer.store(one.SOPInstanceUID, data_set_of(encoded(one))).Status == 0:
                    acknowledged.append(one)

    with ThreadPoolExecutor() as pool:
        pool.map(send, [datasets[start::3] for start in range(3)])
        until(lambda: len(acknowledged) > 12)
        kill(victim)
    assert len(acknowledged) < 90 and all(has_whole(pair[0], one) for one in acknowledged)
    assert set(push(pair[1], [one for one in datasets if one not in acknowledged])) == {0}
    assert pair[0].api.call("GET", f"/studies/{datasets[0].StudyInstanceUID}")["instance_count"] == 90


def test_a_send_whose_replica_is_killed_is_finished_by_another(cluster, pair):
    datasets, seen, resume = series(6), [], threading.Event()

    def on_store(event):
        seen.append(event.request.AffectedSOPInstanceUID)
        return 0 if len(seen) != 4 else resume.wait(60) * 0

    with scripted_scp({"C_STORE": on_store}, cluster.pacs_port):
        victim = cluster.start("jobs")
        assert requests.get(f"{victim.api.url}/readyz").ok and victim.api.problem("GET", "/studies")[0] == 404
        push(pair[0], datasets)
        job = pair[1].api.call("POST", "/peers/pacs/send", {"study": datasets[0].StudyInstanceUID})
        until(lambda: len(seen) == 4)
        heir = cluster.start("jobs")
        kill(victim)
        resume.set()
        assert pair[0].api.finished(job)["state"] == "done"
    heir.process.terminate()
    assert seen == [dataset.SOPInstanceUID for dataset in (*datasets[:4], *datasets[3:])]


@pytest.mark.parametrize("part", ["postgres", "object_store"])
def test_while_a_backend_is_away_senders_get_a_failure_and_then_all_goes_on(pair, part, request):
    backend, (before, during, after) = request.getfixturevalue(part), series()
    with RawPeer(pair[0].dicom_port).associated(CT) as peer:

        def status(dataset):
            return peer.store(dataset.SOPInstanceUID, data_set_of(encoded(dataset))).Status

        assert status(before) == 0
        backend.crash()
        try:
            assert (status(during), push(pair[1], [during])) == (0xA700, [0xA700])
            assert pair[0].api.problem("POST", "/import", data=encoded(during))[0] == 503
            assert [
                requests.get(f"{pair[0].api.url}/{probe}").status_code for probe in ("healthz", "readyz")
            ] == [200, 503]
        finally:
            backend.start()
        assert (status(after), push(pair[1], [during])) == (0, [0])
    assert all(has_whole(replica, one) for replica in pair for one in (before, during, after))
    assert all(requests.get(f"{replica.api.url}/readyz").ok for replica in pair)


def test_after_all_that_a_restored_backup_passes_the_check(pair, tmp_path):
    shared_volume(pair)
    assert voxport("backup", tmp_path / "backup", "--config", pair[0].settings).returncode == 0
    assert voxport("restore", tmp_path / "backup", "--data", tmp_path / "new").returncode == 0
    report = json.loads(voxport("check", "--json", "--data", tmp_path / "new").stdout)
    held = sum(study["instance_count"] for study in pair[1].api.call("GET", "/studies")["items"])
    assert (report["verified"], report["faults"]) == (held, [])


def test_a_pull_and_a_commitment_work_with_the_roles_apart(cluster, pair, tmp_path):
    datasets, peers = series(5), {"node": local_peer(pair[0].dicom_port, "NODE")}
    study, worker = {"study": datasets[0].StudyInstanceUID}, cluster.start("jobs")
    with running_node(tmp_path, dicom={"aet": "PACS", "port": cluster.pacs_port}, peers=peers) as pacs:
        store(pacs.archive, *datasets)
        assert (
            pair[1].api.finished(pair[1].api.call("POST", "/peers/pacs/retrieve", study))["state"] == "done"
        )
        assert all(has_whole(pair[1], one) for one in datasets)
        sent = pair[1].api.call("POST", "/peers/pacs/send", study | {"commit": True})
        following = until(
            lambda: [one for one in pair[1].api.call("GET", "/jobs")["items"] if one["follows"] == sent["id"]]
        )
        assert pair[1].api.finished(*following)["state"] == "done"
    worker.process.terminate()
