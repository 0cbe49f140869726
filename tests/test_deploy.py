"""No container engine is needed: the files are validated, and their commands are run directly."""

import re
import shlex
import subprocess
import sys
from pathlib import Path

import kubernetes_validate
import pytest
import requests
import yaml

from tests.support.nodes import VOXPORT, launched, voxport
from tests.support.peers import run
from tests.support.waiting import free_port

DEPLOY = Path(__file__).parents[1] / "deploy"
IMAGE = dict(re.findall(r"(VOXPORT_\w+)=(\S+)", (DEPLOY / "Dockerfile").read_text()))


@pytest.fixture
def here(tmp_path, postgres, object_store):
    """What differs from a container: where the backends are, the folder, and loopback."""
    places = {f"VOXPORT_S3_{name.upper()}": value for name, value in object_store.bucket().items()}
    listeners = {f"VOXPORT_{name}_HOST": "127.0.0.1" for name in ("DICOM", "HTTP")}
    ports = {f"VOXPORT_{name}_PORT": str(free_port()) for name in ("DICOM", "HTTP")}
    index = {"VOXPORT_INDEX_URL": postgres.database()["url"], "VOXPORT_DATA": str(tmp_path)}
    return places | listeners | ports | index


def test_the_dockerfile_passes_hadolint_and_does_not_run_as_root():
    done = subprocess.run(
        [Path(sys.executable).with_name("hadolint"), DEPLOY / "Dockerfile"], capture_output=True
    )
    assert (done.returncode, done.stdout) == (0, b"")
    assert re.findall(r"^USER (\d+)", (DEPLOY / "Dockerfile").read_text(), re.M) == ["10001"]


def test_the_compose_file_is_valid_and_its_node_starts(tmp_path, here):
    (tmp_path / "env").write_text("DATABASE_PASSWORD=a\nSTORE_SECRET=b\nSTORE_RPC_SECRET=c\n")
    arguments = ("-f", DEPLOY / "compose/compose.yaml", "--env-file", tmp_path / "env", "config")
    given = (
        IMAGE | yaml.safe_load(run("docker-compose", *arguments).stdout)["services"]["voxport"]["environment"]
    )
    assert set(given) - set(here) == {"VOXPORT_CONFIG"}
    given |= here | {"VOXPORT_CONFIG": str(DEPLOY / "compose/voxport.toml")}
    assert voxport("alive", **given).returncode == 1
    with launched("serve", **given) as node:
        assert voxport("alive", **given).returncode == 0 and requests.get(f"{node.api.url}/readyz").ok


def test_the_manifests_are_valid_and_each_role_answers_its_probes(tmp_path, here):
    manifests = yaml.safe_load((DEPLOY / "kubernetes.yaml").read_text())["items"]
    (settings := tmp_path / "voxport.toml").write_text(manifests[0]["data"]["voxport.toml"])
    for manifest in manifests:
        kubernetes_validate.validate(manifest, "1.32", strict=True)
    pods = [one["spec"]["template"]["spec"] for one in manifests if one["kind"] == "Deployment"]
    assert len(pods) == 3
    for (container,) in (pod["containers"] for pod in pods):
        assert container["resources"]["limits"]
        with launched(*container["args"], **here, VOXPORT_CONFIG=str(settings)) as node:
            for probe in ("startupProbe", "livenessProbe", "readinessProbe"):
                assert requests.get(node.api.url + container[probe]["httpGet"]["path"]).ok


def test_the_unit_is_valid_and_confined(tmp_path):
    text = (DEPLOY / "voxport.service").read_text().replace("/opt/voxport/bin/voxport", VOXPORT)
    (unit := tmp_path / "voxport.service").write_text(text)
    assert "voxport.service" not in run("systemd-analyze", "verify", unit).stdout
    run("systemd-analyze", "security", "--offline=true", "--threshold=20", unit)
    _, *arguments = shlex.split(re.search("^ExecStart=(.*)", text, re.M)[1])
    assert "/etc/voxport/voxport.toml: No such file" in voxport(*arguments).stderr
