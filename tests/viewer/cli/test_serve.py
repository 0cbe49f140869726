import json
import socket
import subprocess

import psutil
import pytest
import requests
from pydicom import uid
from pynetdicom.sop_class import Verification

from tests.support.images import series
from tests.support.nodes import launched, peer_section, voxport, write_settings
from tests.support.peers import association
from tests.support.waiting import free_port, until


def children(process, module):
    return [child for child in psutil.Process(process.pid).children() if module in " ".join(child.cmdline())]


@pytest.mark.parametrize("section", ["dicom", "http"])
def test_a_busy_port_is_named_with_the_setting_to_change(tmp_path, section):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        done = voxport("serve", "--config", write_settings(tmp_path), f"--{section}-port", port)
    assert done.returncode == 1
    assert f"{port}: the port is already in use" in done.stderr and f"{section}.port" in done.stderr
    assert "Traceback" not in done.stderr


def test_a_missing_settings_file_is_named(tmp_path):
    done = voxport("serve", "--config", tmp_path / "absent.toml")
    assert done.returncode == 1 and "absent.toml: No such file" in done.stderr


def test_without_gl_the_node_still_stores_and_says_what_to_install(tmp_path):
    port, datasets = free_port(), series()
    no_gl = {"__EGL_VENDOR_LIBRARY_FILENAMES": str(tmp_path / "none.json")}
    with launched("serve", "--config", write_settings(tmp_path, port), **no_gl) as node:
        with association(port, [uid.CTImageStorage]) as peer:
            assert [peer.send_c_store(dataset).Status for dataset in datasets] == [0, 0, 0]
        (volume,) = node.api.call("GET", f"/series/{datasets[0].SeriesInstanceUID}/volumes")["items"]
        status, detail = node.api.problem(
            "POST", "/render", {"layers": [{"volume": volume["id"], "mode": "slice"}]}
        )
        assert status == 503 and "apt-get install libegl1" in detail
        assert requests.get(f"{node.api.url}/readyz").status_code == 503


def test_a_dicom_process_that_dies_is_replaced_and_a_stop_leaves_none(tmp_path):
    port = free_port()
    with launched("serve", "--config", write_settings(tmp_path, port)) as node:
        children(node.process, "node_process")[0].kill()
        with association(port, [Verification]) as peer:
            assert peer.send_c_echo().Status == 0
        until(lambda: requests.get(f"{node.api.url}/readyz").ok)
        family = psutil.Process(node.process.pid).children()
        node.process.terminate()
        assert node.process.wait(30) == 0
    assert len(family) == 3 and not any(child.is_running() for child in family)


def test_the_log_holds_no_name_or_token(tmp_path):
    port, settings = free_port(), tmp_path / "voxport.toml"
    token = voxport(
        "token", "create", "owner", "--role", "admin", "--config", write_settings(tmp_path, port)
    ).stdout
    with launched("serve", "--config", settings, stderr=subprocess.PIPE, VOXPORT_LOG_LEVEL="debug") as node:
        first, second = series(2, PatientName="SECRET^ONE")
        second.PatientName = "SECRET^TWO"
        with association(port, [uid.CTImageStorage]) as peer:
            assert [peer.send_c_store(dataset).Status for dataset in (first, second)] == [0, 0]
        node.api.session.headers["Authorization"] = f"Bearer {token.strip()}"
        assert len(node.api.call("GET", "/studies", patient_name="SECRET*")["items"]) == 1
        node.process.terminate()
        log = node.process.stderr.read()
    assert "held apart" in log and "SECRET" not in log and token.strip() not in log


def test_doctor_reports_each_part_and_fails_for_an_unreachable_peer(tmp_path):
    done = voxport(
        "doctor",
        "--json",
        "--config",
        write_settings(tmp_path, more=peer_section("pacs", "PACS", free_port())),
    )
    verdicts = {finding["check"]: finding["ok"] for finding in json.loads(done.stdout)["items"]}
    assert verdicts == {
        "archive": True,
        "rendering": True,
        "dicom port": True,
        "http port": True,
        "access": True,
        "peer pacs": False,
    }
    assert done.returncode == 1
