"""Memory for a 2 GB object, fifty senders at once, and the cost of an idle node."""

import struct
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from benchmarks.measuring import Node, chest_ct, heading, row, voxport_node
from benchmarks.network import fresh_copy, push
from tests.support import peers
from tests.support.images import encoded, image
from tests.support.nodes import peer_section
from tests.support.waiting import free_port

_IDLE_SECONDS = 20


def added_memory(node: Node, work: Callable[[], object]) -> str:
    before = peak = node.memory_mb()
    with ThreadPoolExecutor(1) as pool:
        running, ended = pool.submit(work), threading.Event()
        running.add_done_callback(lambda _: ended.set())
        while not ended.wait(0.05):
            peak = max(peak, node.memory_mb())
        running.result()
    return f"{peak - before:.0f} MB added"


def cpu_seconds(node: Node) -> float:
    return sum(sum(process.cpu_times()[:2]) for process in node.processes)


def run(scratch: Path) -> None:
    sink, large = free_port(), image(PixelData=None, Rows=1024, Columns=1024, NumberOfFrames=1024)
    with (scratch / "large.dcm").open("wb") as file:
        file.write(encoded(large) + struct.pack("<HH2s2xL", 0x7FE0, 0x0010, b"OW", 2 << 30))
        file.truncate(file.tell() + (2 << 30))
    with voxport_node(scratch / "node", peer_section("sink", "SINK", sink)) as node:
        api = node.running.api

        def send() -> None:
            assert (
                api.finished(api.call("POST", "/peers/sink/send", {"study": large.StudyInstanceUID}))["state"]
                == "done"
            )

        heading("Load", "Result")
        storing = ("storescu", "-R", "127.0.0.1", node.dicom_port, scratch / "large.dcm")
        row("Receiving a 2 GB object", added_memory(node, lambda: peers.run(*storing)))
        for name, accepting in (("as it is", "+xe"), ("converted to Implicit VR", "+xi")):
            with peers.background("storescp", accepting, "--ignore", sink, ports=[sink]):
                row(f"Sending it {name}", added_memory(node, send))
        files = fresh_copy(chest_ct(scratch), scratch / "copy")
        push(node.dicom_port, files, 50)
        stored = sum(study["instance_count"] for study in api.call("GET", "/studies")["items"]) - 1
        row("Fifty senders at once", f"{stored} of {len(files)} stored")
        before = cpu_seconds(node)
        threading.Event().wait(_IDLE_SECONDS)
        row("Idle, all processes", f"{(cpu_seconds(node) - before) / _IDLE_SECONDS:.2%} of a core")
