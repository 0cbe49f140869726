"""Voxport itself: as a node in this process, as a whole service, and as the command."""

import io
import os
import subprocess
import sys
from contextlib import closing, contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import psutil
import requests
from PIL import Image

from dicom_node.listening import listen
from dicom_node.transfers.queue import Jobs
from tests.support.images import store
from tests.support.waiting import until
from viewer.cli.assembly import open_node
from viewer.cli.service import run_service
from viewer.cli.settings import Settings

VOXPORT = str(Path(sys.executable).with_name("voxport"))
ENVIRONMENT = {name: value for name, value in os.environ.items() if not name.startswith("VOXPORT_")}


def settings_for(folder, **sections):
    quick = {"dicom": {"port": 0}, "http": {"port": 0}, "jobs": {"first_delay": 0.05, "longest_delay": 0.2}}
    merged = {name: quick[name] | sections.pop(name, {}) for name in quick}
    return Settings.model_validate({"data": folder, "shutdown_seconds": 0, **merged, **sections})


@contextmanager
def running_node(folder, **sections):
    """The DICOM side alone. `node.dicom.port` is the port that it took."""
    wanted = settings_for(folder, **sections).dicom
    with closing(listen(wanted.host, wanted.port, "dicom")) as listener:
        sections["dicom"] = sections.get("dicom", {}) | {"port": listener.getsockname()[1]}
        with open_node(settings_for(folder, **sections)) as node, node.serving(listener), node.running_jobs():
            yield node


def finished(node, job_id):
    jobs = Jobs(node.archive.index)
    return until(lambda: (job := jobs.get(job_id)).state not in ("queued", "running") and job)


class Api:
    def __init__(self, url, running=None):
        self.url, self.running, self.session = url, running, requests.Session()

    @property
    def archive(self):
        return self.running.services.archive

    @property
    def dicom_port(self):
        return self.running.settings.dicom.port

    def request(self, method, path, **options):
        return self.session.request(method, f"{self.url}/api/v1{path}", timeout=120, **options)

    def call(self, method, path, body=None, **query):
        response = self.request(method, path, json=body, params=query)
        assert response.ok, response.text
        return response.json() if response.content else None

    def problem(self, method, path, body=None, **options):
        response = self.request(method, path, json=body, **options)
        assert response.headers["Content-Type"] == "application/problem+json"
        assert response.json()["status"] == response.status_code
        return response.status_code, response.json()["detail"]

    def add(self, datasets):
        """Stores one series, and returns its first volume."""
        store(self.archive, *datasets)
        return self.call("GET", f"/series/{datasets[0].SeriesInstanceUID}/volumes")["items"][0]

    def structures(self, volume, **query):
        items = self.call("GET", f"/volumes/{volume['id']}/structures", limit=1000, **query)["items"]
        return {one["name"]: one for one in items}

    def picture(self, scene):
        response = self.request("POST", "/render", json=scene)
        assert response.ok, response.text
        return np.asarray(Image.open(io.BytesIO(response.content)))

    def finished(self, job):
        path = f"/jobs/{job['id']}"
        return until(lambda: (now := self.call("GET", path))["state"] not in ("queued", "running") and now)


@contextmanager
def serving(folder, **sections):
    with run_service(settings_for(folder, **sections), warm=False) as running:
        api = Api(running.url, running)
        with api.session:
            yield api


def voxport(*arguments, cwd=None, given="", **environment):
    command = [VOXPORT, *map(str, arguments)]
    return subprocess.run(
        command,
        cwd=cwd,
        env=ENVIRONMENT | environment,
        input=given,
        capture_output=True,
        text=True,
        timeout=120,
    )


@dataclass
class Launched:
    process: subprocess.Popen
    api: Api
    printed: str


@contextmanager
def launched(*arguments, command=VOXPORT, cwd=None, stderr=None, **environment):
    """Runs a command that serves, from when it prints the address to open."""
    with subprocess.Popen(
        [command, *map(str, arguments)],
        cwd=cwd,
        env=ENVIRONMENT | environment,
        stdout=subprocess.PIPE,
        stderr=stderr,
        text=True,
    ) as process:
        try:
            lines = []
            while not (line := process.stdout.readline()).startswith("Open "):
                assert line, "it ended before it printed an address"
                lines.append(line)
            yield Launched(process, Api("/".join(line.split()[1].split("/")[:3])), "".join([*lines, line]))
        finally:
            process.terminate()


def family(node):
    main = psutil.Process(node.process.pid)
    return [main, *main.children(recursive=True)]


def kill(node):
    processes = family(node)
    for process in reversed(processes):
        process.kill()
    until(lambda: not any(map(is_alive, processes)))


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.status() != psutil.STATUS_ZOMBIE or process.num_threads() > 1
    return False


def write_settings(folder, dicom_port=0, more="", http_port=0):
    folder.mkdir(exist_ok=True)
    path = folder / "voxport.toml"
    path.write_text(
        f'data = "data"\n[dicom]\naet = "NODE"\nport = {dicom_port}\n[http]\nport = {http_port}\n{more}'
    )
    return path


def peer_section(name, aet, port, more=""):
    return f'[peers.{name}]\naet = "{aet}"\nhost = "127.0.0.1"\nport = {port}\n{more}\n'
