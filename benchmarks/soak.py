"""Ten minutes of ingest, queries and ten signed-in readers at once, on PostgreSQL. It fails on any error."""

import json
import random
import threading
import time
from collections import defaultdict
from collections.abc import Generator
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import quantiles

import pydicom
from websockets.sync.client import connect

from benchmarks.frames import BONE_HU, camera
from benchmarks.measuring import Node, chest_ct, heading, row, voxport_node
from benchmarks.network import fresh_copy, push
from tests.support import peers
from tests.support.backends import as_settings, running_postgres
from tests.support.nodes import Api

_MINUTES, _READERS, _STUDIES = 10, 10, 3
_RETENTION = {"max_size_mb": 1500, "min_age_minutes": 0.5}

Work = Generator[str, None, None]
"""Names each thing as it finishes it. An empty name is not timed."""


def ingesting(node: Node, api: Api, scan: Path, folder: Path) -> Work:
    while True:
        files = fresh_copy(scan, folder)
        yield ""
        push(node.dicom_port, files)
        yield "A chest CT in by C-STORE"
        study = pydicom.dcmread(files[0]).StudyInstanceUID
        assert api.call("GET", f"/studies/{study}")["instance_count"] == len(files)


def querying(node: Node, api: Api) -> Work:
    keys = ("-S", "-k", "QueryRetrieveLevel=STUDY", "-k", "StudyInstanceUID", "-k", "PatientName")
    while True:
        assert "(Pending)" in peers.run("findscu", *keys, "127.0.0.1", node.dicom_port).stdout
        yield "C-FIND, with its association"
        assert api.session.get(f"{api.url}/dicomweb/series").json()
        yield "QIDO-RS"
        time.sleep(0.25)
        yield ""


def reading(api: Api, volumes: list[dict], seed: int) -> Work:
    """Scrolls for a while, looks at the bones, measures something, and turns to another study."""
    chance, credentials = random.Random(seed), {"Authorization": api.session.headers["Authorization"]}
    with connect(
        f"ws{api.url[4:]}/api/v1/stream", additional_headers=credentials, proxy=None, max_size=None
    ) as socket:

        def draw(layer: dict, view: dict) -> None:
            scene = {"size": [512, 512], "camera": view, "layers": [{"volume": volume["id"], **layer}]}
            socket.send(json.dumps({"viewport": "v", "id": 1, "scene": scene}))
            while True:
                data = socket.recv(120)
                assert isinstance(data, bytes), data
                if json.loads(data[4 : 4 + int.from_bytes(data[:4])]).get("loaded", 1) == 1:
                    return

        while volume := chance.choice(volumes):
            x, y, z = volume["center"]
            for step in range(chance.randint(20, 60)):
                draw({"mode": "slice"}, {"view": "axial", "center": [x, y, z + step]})
                yield "A slice"
                time.sleep(chance.uniform(0.1, 0.5))
                yield ""
            draw({"mode": "isosurface", "level": BONE_HU}, camera(chance.randrange(360)))
            yield "An isosurface"
            path, ends = f"/studies/{volume['study']}/annotations", [[x, y, z], [x + 30, y + 40, z]]
            mark = api.call("POST", path, {"kind": "length", "volume": volume["id"], "points": ends})
            yield "A measurement"
            api.call("DELETE", f"{path}/{mark['id']}", revision=mark["revision"])
            yield ""


def run(scratch: Path) -> None:
    scan, times, ending = chest_ct(scratch), defaultdict(list), threading.Event()

    def keep_at(work: Work) -> None:
        try:
            while not ending.is_set():
                started, name = time.perf_counter(), next(work)
                times[name].append(time.perf_counter() - started)
        finally:
            ending.set()
            work.close()

    with (
        running_postgres() as server,
        voxport_node(
            scratch / "node", as_settings({"index": server.database(), "retention": _RETENTION})
        ) as node,
        ThreadPoolExecutor(_READERS + 2) as pool,
    ):
        token = node.running.api.call("POST", "/tokens", {"name": "soak", "role": "admin"})["token"]

        def client() -> Api:
            (api := Api(node.running.api.url)).session.headers["Authorization"] = f"Bearer {token}"
            return api

        api, volumes = client(), []
        for _ in range(_STUDIES):
            push(node.dicom_port, fresh_copy(scan, scratch / "copy"))
        for study in api.call("GET", "/studies")["items"]:
            volumes += api.call("GET", f"/studies/{study['uid']}/volumes")["items"]
            api.call("POST", f"/studies/{study['uid']}/notes", {"text": "Keeps it from retention"})
        works = [ingesting(node, client(), scan, scratch / "copy"), querying(node, client())]
        works += [reading(client(), volumes, seed) for seed in range(_READERS)]
        running = [pool.submit(keep_at, work) for work in works]
        heading("Minute", "Memory of all processes, the most in that minute", "Open files")
        for minute in range(1, _MINUTES + 1):
            most = max((node.memory_mb() for _ in range(12) if not ending.wait(5)), default=0)
            row(f"{minute}", f"{most:,.0f} MB", f"{sum(one.num_fds() for one in node.processes)}")
        ending.set()
        for future in running:
            future.result()
    heading("With no error", "Times", "Median", "95th percentile")
    for name, taken in sorted(times.items())[1:]:
        cuts = quantiles(taken, n=20)
        row(name, f"{len(taken):,}", f"{cuts[9] * 1000:,.0f} ms", f"{cuts[18] * 1000:,.0f} ms")
