"""C-STORE, C-FIND and C-MOVE beside Orthanc, with DCMTK as the client and both syncing to disk."""

import os
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from statistics import median

import numpy as np
import pydicom

from benchmarks.measuring import chest_ct, heading, row, seconds, voxport_node
from tests.support import peers
from tests.support.images import new_uid, save, series
from tests.support.nodes import peer_section
from tests.support.waiting import free_port

_ROUNDS = 5
_PDU = ("-pdu", 131_072)
_SLICES = 384


def fresh_copy(scan: Path, folder: Path) -> list[Path]:
    """Under new UIDs, so that no round stores a duplicate."""
    folder.mkdir(exist_ok=True)
    study, one_series = new_uid(), new_uid()
    for path in scan.iterdir():
        dataset = pydicom.dcmread(path)
        dataset.StudyInstanceUID, dataset.SeriesInstanceUID = study, one_series
        dataset.SOPInstanceUID = dataset.file_meta.MediaStorageSOPInstanceUID = new_uid()
        dataset.save_as(folder / path.name)
    return sorted(folder.iterdir())


def push(port: int, files: list[Path], senders: int = 1) -> None:
    def one(share: int) -> None:
        peers.run("storescu", *_PDU, "-R", "-xi", "127.0.0.1", port, *files[share::senders])

    with ThreadPoolExecutor(senders) as pool:
        list(pool.map(one, range(senders)))


def compare(
    ports: tuple[int, int],
    name: str,
    count: int,
    work: Callable[[int], object],
    prepare: Callable[[], object] = list,
) -> None:
    """In turns, and each goes first as often."""
    times: dict[int, list[float]] = {port: [] for port in ports}
    for turn in range(_ROUNDS):
        prepare()
        for port in ports[:: -1 if turn % 2 else 1]:
            os.sync()
            times[port].append(seconds(work, port))
    ours, theirs = (count / median(times[port]) for port in ports)
    row(name, f"{ours:,.0f}", f"{theirs:,.0f}", f"{ours / theirs:.2f}x")


def compare_ingest(ports: tuple[int, int], scan: Path, scratch: Path) -> None:
    heading(f"A second, median of {_ROUNDS}", "Voxport", "Orthanc", "Ratio")
    files = fresh_copy(scan, scratch / "copy")
    for name, senders in (("one association", 1), ("four senders", 4)):
        compare(
            ports,
            f"Chest CT images in, {name}",
            len(files),
            lambda port, senders=senders: push(port, files, senders),
            lambda: fresh_copy(scan, scratch / "copy"),
        )


def run(scratch: Path) -> None:
    scan, sink = chest_ct(scratch), free_port()
    known = peer_section("sink", "SINK", sink)
    with (
        voxport_node(scratch / "node", known) as node,
        peers.orthanc(scratch / "orthanc", {"SINK": sink}) as orthanc,
        peers.background("storescp", *_PDU, "--ignore", sink, ports=[sink]),
    ):
        ports = (node.dicom_port, orthanc.dicom_port)
        compare_ingest(ports, scan, scratch)

        slices = series(
            _SLICES, pixels=np.zeros((324, 324), np.int16), syntax=pydicom.uid.ImplicitVRLittleEndian
        )
        for port in ports:
            push(port, sorted(save(scratch / "small", slices).iterdir()))
        study = ("-k", f"StudyInstanceUID={slices[0].StudyInstanceUID}")
        images = (
            "-k",
            "QueryRetrieveLevel=IMAGE",
            *study,
            "-k",
            f"SeriesInstanceUID={slices[0].SeriesInstanceUID}",
        )
        images += ("-k", "SOPInstanceUID", "-k", "InstanceNumber")

        def ask(tool: str, *options: object) -> Callable[[int], object]:
            return lambda port: peers.run(tool, *_PDU, "-S", "-aet", "SINK", *options, "127.0.0.1", port)

        for port in ports:
            assert ask("findscu", *images)(port).stdout.count("(Pending)") == _SLICES
        compare(ports, "C-FIND answers", 10 * _SLICES, ask("findscu", "-q", "--repeat", 10, *images))
        moving = ask("movescu", "--repeat", 3, "-aem", "SINK", "-k", "QueryRetrieveLevel=STUDY", *study)
        compare(ports, "C-MOVE images of 210 kB", 3 * _SLICES, moving)
