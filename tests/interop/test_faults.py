"""The real service, killed, starved and fed bad input."""

import random
import resource
import struct
import subprocess
import threading
import zlib
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, suppress

import numpy as np
import psutil
import pytest
import requests
from pydicom import uid

from storage.archive import Archive
from storage.archive.checking import check
from tests.support.images import data_set_of, encoded, image, series
from tests.support.needs import lacking
from tests.support.nodes import family, is_alive, kill, launched, peer_section, running_node, write_settings
from tests.support.peers import scripted_scp
from tests.support.waiting import free_port, until
from tests.support.wire import RawPeer, p_data, store_request

CT = uid.CTImageStorage


def test_sigkill_at_random_moments_leaves_every_acknowledged_instance_whole(tmp_path):
    port, chance, acknowledged = free_port(), random.Random(3), {}
    settings, pixels = write_settings(tmp_path, port), np.arange(90_000, dtype=np.int16).reshape(300, 300)

    def push(files, enough, goal):
        with suppress(AssertionError, OSError), RawPeer(port).associated(CT) as peer:
            for sop_instance, data in files:
                if peer.store(sop_instance, data).Status == 0:
                    acknowledged[sop_instance] = data
                if len(acknowledged) >= goal:
                    enough.set()

    for _ in range(6):
        files = [(one.SOPInstanceUID, data_set_of(encoded(one))) for one in series(90, pixels=pixels)]
        enough, goal = threading.Event(), len(acknowledged) + chance.randint(1, 30)
        with launched("serve", "--config", settings) as node, ThreadPoolExecutor(3) as pool:
            victims = [process for process in family(node) if "worker" not in " ".join(process.cmdline())]
            for sender in range(3):  # Three, so that the others are in mid-instance when one is answered.
                pool.submit(push, files[sender::3], enough, goal)
            assert enough.wait(60)
            for victim in victims:
                victim.kill()
            until(lambda victims=victims: not any(map(is_alive, victims)))
    with closing(Archive(tmp_path / "data")) as archive:
        kept = {
            one.uid: data_set_of(b"".join(archive.file_chunks(one, one.transfer_syntax)))
            for one in archive.instances({})
        }
        assert acknowledged.items() <= kept.items()
        assert check(archive, rebuild=False, on_progress=lambda *_: None).faults == []
    assert len(list((tmp_path / "data/files").rglob("*.dcm*"))) == len(kept)


def test_a_send_that_is_killed_resumes_with_what_is_missing(tmp_path):
    port, pacs_port, seen, resume = free_port(), free_port(), [], threading.Event()
    settings, datasets = write_settings(tmp_path, port, peer_section("pacs", "PACS", pacs_port)), series(6)

    def on_store(event):
        seen.append(event.request.AffectedSOPInstanceUID)
        return 0 if len(seen) != 4 else resume.wait(60) * 0

    with scripted_scp({"C_STORE": on_store}, pacs_port):
        with launched("serve", "--config", settings) as node:
            for dataset in datasets:
                node.api.request("POST", "/import", data=encoded(dataset))
            job = node.api.call("POST", "/peers/pacs/send", {"study": datasets[0].StudyInstanceUID})
            until(lambda: len(seen) == 4)
            kill(node)
        resume.set()
        with launched("serve", "--config", settings) as node:
            assert node.api.finished(job)["state"] == "done"
    assert seen == [dataset.SOPInstanceUID for dataset in (*datasets[:4], *datasets[3:])]


@pytest.fixture
def small_disk(tmp_path):
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=12m", "tmpfs", tmp_path], capture_output=True
    ).returncode:
        lacking("mounting a small file system needs root")
    yield tmp_path
    subprocess.run(["umount", "--lazy", tmp_path], check=True)


@pytest.mark.parametrize("floor", [0, 4], ids=["no floor", "floor"])
def test_a_full_disk_answers_a700_with_nothing_half_written_and_recovers(small_disk, floor):
    files = [(one.SOPInstanceUID, data_set_of(encoded(one))) for one in series(14, PixelData=bytes(1 << 20))]
    (small_disk / "other").write_bytes(bytes(3 << 20))
    with (
        running_node(small_disk / "data", storage={"min_free_mb": floor}) as node,
        RawPeer(node.dicom.port).associated(CT) as peer,
    ):
        statuses = [peer.store(*file).Status for file in files]
        assert statuses == sorted(statuses) and set(statuses) == {0, 0xA700}
        assert len(list(small_disk.rglob("*.dcm*"))) == len(node.archive.instances({})) == statuses.count(0)
        assert psutil.disk_usage(small_disk).free >= (floor - 0.2) * 2**20
        (small_disk / "other").unlink()
        assert peer.store(*files[-1]).Status == 0


def test_bombs_are_refused_under_a_memory_cap_while_another_association_goes_on(tmp_path):
    deflater = zlib.compressobj(9, wbits=-15)
    bomb = (deflater.compress(bytes(1 << 20)) + deflater.flush(zlib.Z_FULL_FLUSH)) * 8000
    level = struct.pack("<HH2s2xLHHL", 0x0040, 0xA730, b"SQ", 0xFFFFFFFF, 0xFFFE, 0xE000, 0xFFFFFFFF)
    liar = struct.pack("<HH2s2xL", 0x7FE0, 0x0010, b"OW", 0xFFFFFFF0)
    port, large = free_port(), image(PixelData=None)
    with (
        launched("serve", "--config", write_settings(tmp_path, port)) as node,
        RawPeer(port).associated(CT) as bystander,
    ):
        until(lambda: requests.get(f"{node.api.url}/readyz").ok)
        for process in family(node):  # Room for new threads' stacks and arenas, but for none of what follows.
            process.rlimit(resource.RLIMIT_DATA, (process.memory_info().data + (200 << 20),) * 2)
        for syntax, data, status in (
            (uid.DeflatedExplicitVRLittleEndian, bomb, 0xA700),
            (uid.ExplicitVRLittleEndian, level * 500_000, 0xA700),
            (uid.ExplicitVRLittleEndian, bytes(30 << 20), 0xA700),
            (uid.ExplicitVRLittleEndian, liar + bytes(100), 0xC000),
        ):
            with RawPeer(port).associated(CT, syntax) as peer:
                assert peer.store("2.25.1", data).Status == status
            dataset = image()
            assert bystander.store(dataset.SOPInstanceUID, data_set_of(encoded(dataset))).Status == 0
        garbage = (b"x" * (1 << 20) for _ in range(300))
        with suppress(requests.ConnectionError):  # It may answer and close before we have finished.
            response = requests.post(
                f"{node.api.url}/dicomweb/studies",
                garbage,
                headers={"Content-Type": "multipart/related; boundary=b"},
            )
            assert response.status_code == 400

        # An object larger than the cap streams in, and out again.
        size, piece = 320 << 20, p_data(0, bytes(1 << 18))
        head = data_set_of(encoded(large)) + struct.pack("<HH2s2xL", 0x7FE0, 0x0010, b"OW", size)
        bystander.send(store_request(CT, large.SOPInstanceUID) + p_data(0, head))
        for _ in range((size >> 18) - 1):
            bystander.send(piece)
        bystander.send(p_data(2, bytes(1 << 18)))
        assert bystander.response().Status == 0
        with requests.get(
            f"{node.api.url}/dicomweb/studies/{large.StudyInstanceUID}", stream=True
        ) as response:
            assert size < sum(map(len, response.iter_content(1 << 20))) < size + 2000
        node.api.call("DELETE", f"/studies/{large.StudyInstanceUID}")
