"""TLS in both directions against DCMTK, the rights of peers, and HTTPS."""

import socket

import numpy as np
import pytest
import requests

from dicom_node.errors import PeerError
from dicom_node.transfers.send import queue_send
from storage.archive.trail import AuditSearch
from storage.errors import SettingsError
from tests.support.certificates import Authority
from tests.support.images import image, save, series, store
from tests.support.nodes import finished, running_node, serving
from tests.support.peers import local_peer, received, run, storescp
from tests.support.waiting import free_port, until

LARGE = np.arange(640_000, dtype=np.int16).reshape(800, 800)


@pytest.fixture(scope="module")
def ours(tmp_path_factory):
    authority = Authority(tmp_path_factory.mktemp("tls") / "ours")
    return authority, authority.issue() | {"tls_ca": authority.file}


@pytest.fixture(scope="module")
def stranger(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("tls") / "theirs")


def as_dcmtk(files, authority):
    return ("+tls", files["tls_key"], files["tls_certificate"], "+cf", authority.file)


def refusals(node):
    return [entry.detail for entry in node.archive.trail.search(AuditSearch(outcome="refused"), 100)]


def test_dcmtk_stores_and_finds_over_tls_with_a_client_certificate(tmp_path, ours, stranger):
    (authority, files), datasets = ours, series(3, pixels=LARGE)
    with running_node(tmp_path / "node", dicom=files | {"tls_verify_clients": True}) as node:
        place, known = ("127.0.0.1", node.dicom.port), as_dcmtk(authority.issue("scanner.test"), authority)
        run("storescu", *known, *place, "+sd", save(tmp_path / "in", datasets))
        stored = [
            b"".join(node.archive.file_chunks(one, one.transfer_syntax)) for one in node.archive.instances({})
        ]
        assert [file.endswith(LARGE.tobytes()) for file in stored] == [True] * 3
        keys = ("-S", "-k", "QueryRetrieveLevel=STUDY", "-k", "StudyInstanceUID")
        assert datasets[0].StudyInstanceUID in run("findscu", *known, *keys, *place).stdout
        for options in ((), ("+tla", "+cf", authority.file), as_dcmtk(stranger.issue(), authority)):
            assert run("echoscu", *options, *place, check=False).returncode
        until(lambda: len(refusals(node)) == 3)
        assert sorted(reason.partition(":")[0] for reason in refusals(node)) == [
            *["TLS failed"] * 2,
            "association",
        ]


def test_optional_tls_takes_both_on_one_port_but_holds_a_marked_peer_to_it(tmp_path, ours):
    (authority, files), peers = ours, {"ct": local_peer(None, "CT", tls=True)}
    with running_node(tmp_path, dicom=files | {"tls_optional": True}, peers=peers) as node:
        outcomes = [
            run("echoscu", "-aet", title, *options, "127.0.0.1", node.dicom.port, check=False).returncode
            for title in ("OLD", "CT")
            for options in ((), ("+tla", "+cf", authority.file))
        ]
    assert outcomes == [0, 0, 1, 0]


def test_we_send_over_tls_with_our_certificate(tmp_path, ours):
    (authority, files), port, datasets = ours, free_port(), series(3, pixels=LARGE)
    peers = {"pacs": local_peer(port, tls=True, tls_name="pacs.test")}
    with (
        storescp(tmp_path / "out", port, *as_dcmtk(authority.issue("pacs.test"), authority), "-rc") as folder,
        running_node(tmp_path / "node", dicom=files, peers=peers) as node,
    ):
        instances = [filed.instance for filed in store(node.archive, *datasets)]
        with node.archive.index.write() as index:
            job = queue_send(index, "pacs", instances)
        assert finished(node, job.id).state == "done"
    assert received(folder) == {one.SOPInstanceUID: one for one in datasets}


@pytest.mark.parametrize(("fault", "said"), [("name", "mismatch"), ("signer", "issuer"), ("plain", "TLS")])
def test_a_server_that_is_not_the_peer_gets_nothing(tmp_path, ours, stranger, fault, said):
    (authority, files), port = ours, free_port()
    theirs = authority.issue("other.test") if fault == "name" else stranger.issue()
    with (
        storescp(tmp_path / "out", port, *(() if fault == "plain" else as_dcmtk(theirs, authority))),
        running_node(
            tmp_path / "node", dicom=files | {"timeout": 2}, peers={"pacs": local_peer(port, tls=True)}
        ) as node,
        pytest.raises(PeerError, match=said),
    ):
        node.remote("pacs").echo()


def test_a_key_that_is_not_the_certificates_is_named_at_the_start(tmp_path, ours, stranger):
    files = ours[1] | {"tls_key": stranger.issue()["tls_key"]}
    with pytest.raises(SettingsError, match="key values mismatch"), serving(tmp_path, dicom=files):
        pass


@pytest.mark.parametrize("right", ["store", "query", "retrieve"])
def test_a_peer_may_do_only_what_it_is_allowed(tmp_path, right):
    here, new, peers = image(), image(), {"ct": local_peer(None, "CT", allow=[right])}
    with running_node(tmp_path / "node", peers=peers) as node:
        store(node.archive, here)
        (tmp_path / "out").mkdir()
        caller, level = ("-aet", "CT", "127.0.0.1", node.dicom.port), ("-S", "-k", "QueryRetrieveLevel=STUDY")
        run("echoscu", *caller)
        run("storescu", *caller, "+sd", save(tmp_path / "in", [new]), check=False)
        found = run("findscu", *level, "-k", "StudyInstanceUID", *caller, check=False).stdout
        study = ("-k", f"StudyInstanceUID={here.StudyInstanceUID}")
        run("getscu", *level, *study, "-od", tmp_path / "out", *caller, check=False)
        done = {
            "store": len(node.archive.instances({})) == 2,
            "query": here.StudyInstanceUID in found,
            "retrieve": bool(received(tmp_path / "out")),
        }
        assert [name for name in done if done[name]] == [right]
        assert set(refusals(node)) == {f"this peer may not {name}" for name in done if name != right}


def test_a_peers_title_is_no_use_from_another_address(tmp_path):
    peers = {"ct": {"aet": "CT", "host": "127.0.0.2"}}
    with running_node(tmp_path, dicom={"allow_unknown_callers": False}, peers=peers) as node:
        assert run("echoscu", "-aet", "CT", "127.0.0.1", node.dicom.port, check=False).returncode
        assert refusals(node) == ["association: add it under [peers] to let it in"]


def test_no_request_makes_the_node_call_an_address_that_is_not_a_peer(api, phantom):
    with socket.create_server(("127.0.0.1", 0)) as bystander:
        port, study = bystander.getsockname()[1], {"study": phantom["study"]}
        assert api.problem("POST", f"/peers/127.0.0.1:{port}/echo")[0] == 404
        assert api.problem("POST", "/peers/pacs/send", study | {"host": "127.0.0.1", "port": port})[0] == 422
        assert not any(api.request(method, "/peers/new", json={}).ok for method in ("PUT", "POST"))
        keys = ("-S", "-k", "QueryRetrieveLevel=STUDY", "-k", f"StudyInstanceUID={phantom['study']}")
        moved = run(
            "movescu", "-v", *keys, "-aem", f"127.0.0.1:{port}", "127.0.0.1", api.dicom_port, check=False
        )
        assert "MoveDestinationUnknown" in moved.stdout
        bystander.setblocking(False)
        with pytest.raises(BlockingIOError):
            bystander.accept()


def test_https(tmp_path, ours):
    authority, files = ours
    with serving(tmp_path, http={name: files[name] for name in ("tls_certificate", "tls_key")}) as api:
        token = api.request(
            "POST", "/tokens", json={"name": "owner", "role": "admin"}, verify=str(authority.file)
        ).json()
        response = api.request("POST", "/session", json=token, verify=str(authority.file))
        assert "Secure" in response.headers["Set-Cookie"] and "Strict-Transport-Security" in response.headers
        with pytest.raises(requests.ConnectionError):
            requests.get(api.url.replace("https", "http"))
