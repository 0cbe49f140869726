"""Other toolkits, run as a hospital would run them."""

import json
import os
import subprocess
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path

import pydicom
import requests
from pynetdicom import AE, AllStoragePresentationContexts, evt

from dicom_node.settings import Peer
from tests.support.needs import lacking, program
from tests.support.waiting import free_port, is_listening, until

# Both toolkits leave Nagle's algorithm on without this, and crawl.
ENVIRONMENT = os.environ | {"TCP_NODELAY": "1"}
_DICOMWEB_PLUGIN = Path("/usr/share/orthanc/plugins/libOrthancDicomWeb.so")


def run(name, *arguments, check=True):
    done = subprocess.run(
        [program(name), *map(str, arguments)],
        env=ENVIRONMENT,
        stdout=subprocess.PIPE,
        stderr=subprocess.STDOUT,
        errors="replace",
    )
    assert not (check and done.returncode), done.stdout
    return done


@contextmanager
def background(name, *arguments, ports):
    command = [program(name), *map(str, arguments)]
    with subprocess.Popen(
        command, env=ENVIRONMENT, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL
    ) as process:
        try:
            until(lambda: all(map(is_listening, ports)))
            yield process
        finally:
            process.kill()


@contextmanager
def storescp(folder, port, *options):
    folder.mkdir(exist_ok=True)
    with background("storescp", *options, "-od", folder, port, ports=[port]):
        yield folder


def received(folder):
    return {dataset.SOPInstanceUID: dataset for dataset in map(pydicom.dcmread, folder.iterdir())}


def validator_errors(*files, validator="dciodvfy"):
    return [line for line in run(validator, *files, check=False).stdout.splitlines() if "Error" in line]


def local_peer(port, aet="PACS", **settings):
    return Peer(aet=aet, host="127.0.0.1", port=port, **settings)


@contextmanager
def scripted_scp(handlers, port=0, classes=None, syntaxes=None, **roles):
    """pynetdicom as it comes, with handlers that play a part. Yields its port."""
    entity = AE("PACS")
    entity.maximum_associations = 100
    for sop_class in classes or [context.abstract_syntax for context in AllStoragePresentationContexts]:
        entity.add_supported_context(sop_class, syntaxes, **roles)
    events = [(getattr(evt, f"EVT_{name}"), handler) for name, handler in handlers.items()]
    server = entity.start_server(("127.0.0.1", port), block=False, evt_handlers=events)
    try:
        yield server.server_address[1]
    finally:
        entity.shutdown()


@contextmanager
def association(port, contexts, title="SCANNER", **options):
    """pynetdicom as the caller. `contexts` are SOP classes, or pairs of a class and its syntaxes."""
    entity = AE(title)
    for context in contexts:
        entity.add_requested_context(*([context] if isinstance(context, str) else context))
    established = entity.associate("127.0.0.1", port, **options)
    try:
        yield established
    finally:
        established.release()


@dataclass
class Orthanc:
    dicom_port: int
    url: str

    def call(self, method, path, **options):
        response = requests.request(method, self.url + path, timeout=120, **options)
        assert response.ok, response.text
        return response.json()

    def upload(self, files):
        return [self.call("POST", "/instances", data=file) for file in files]

    def instance_uids(self):
        return {one["MainDicomTags"]["SOPInstanceUID"] for one in self.call("GET", "/instances?expand")}


@contextmanager
def orthanc(folder, modalities=None, **settings):
    """`modalities` gives the port of each AE title that it knows."""
    if not _DICOMWEB_PLUGIN.exists():
        lacking("orthanc-dicomweb is not installed")
    dicom_port, http_port = free_port(), free_port()
    folder.mkdir(parents=True, exist_ok=True)
    configuration = {
        "StorageDirectory": str(folder),
        "IndexDirectory": str(folder),
        "DicomAet": "ORTHANC",
        "DicomPort": dicom_port,
        "HttpPort": http_port,
        "AuthenticationEnabled": False,
        "RemoteAccessAllowed": False,
        "DefaultEncoding": "Utf8",
        "MaximumPduLength": 131_072,
        "SyncStorageArea": True,
        "Plugins": [str(_DICOMWEB_PLUGIN)],
        "DicomModalities": {title: [title, "127.0.0.1", port] for title, port in (modalities or {}).items()},
    }
    (folder / "orthanc.json").write_text(json.dumps(configuration | settings))
    with background("Orthanc", folder / "orthanc.json", ports=[dicom_port, http_port]):
        yield Orthanc(dicom_port, f"http://127.0.0.1:{http_port}")
