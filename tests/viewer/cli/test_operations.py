import json
import subprocess
import threading

import requests
from prometheus_client.parser import text_string_to_metric_families
from pydicom import uid

from tests.support.images import data_set_of, encoded, image, series
from tests.support.nodes import launched, peer_section, serving, write_settings
from tests.support.peers import association, scripted_scp
from tests.support.waiting import free_port, is_listening, until
from tests.support.wire import RawPeer, p_data, store_request

CT = uid.CTImageStorage


def test_metrics_count_what_happened_and_name_no_study(tmp_path):
    with serving(tmp_path) as api:
        with association(api.dicom_port, [CT]) as peer:
            for dataset in (datasets := series(3)):
                peer.send_c_store(dataset)
        api.call("GET", f"/studies/{datasets[0].StudyInstanceUID}")
        text = requests.get(f"{api.url}/metrics").text
    samples = [sample for family in text_string_to_metric_families(text) for sample in family.samples]
    values = {(sample.name, *sample.labels.values()): sample.value for sample in samples}
    assert values["voxport_instances",] == values["voxport_dicom_total", "store", "answered"] == 3
    assert values["voxport_http_requests_total", "GET", "/api/v1/studies/{uid}", "200"] == 1
    assert values["voxport_up", "index"] == 1 and datasets[0].StudyInstanceUID not in text


def test_a_stop_lets_transfers_in_flight_finish_in_both_directions_and_the_log_is_json(tmp_path):
    port, pacs_port, seen, resume = free_port(), free_port(), [], threading.Event()
    settings, outgoing, incoming = (
        write_settings(tmp_path, port, peer_section("pacs", "PACS", pacs_port)),
        series(4),
        image(),
    )

    def on_store(event):
        seen.append(event.request.AffectedSOPInstanceUID)
        return resume.wait(60) * 0

    with (
        scripted_scp({"C_STORE": on_store}, pacs_port),
        launched("serve", "--config", settings, stderr=subprocess.PIPE, VOXPORT_LOG_FORMAT="json") as node,
        RawPeer(port).associated(CT) as peer,
    ):
        for dataset in outgoing:
            node.api.request("POST", "/import", data=encoded(dataset))
        node.api.call("POST", "/peers/pacs/send", {"study": outgoing[0].StudyInstanceUID})
        assert peer.store("2.25.1", b"broken").Status
        data = data_set_of(encoded(incoming))
        peer.send(store_request(CT, incoming.SOPInstanceUID) + p_data(0, data[:100]))
        until(lambda: seen)
        node.process.terminate()
        until(lambda: not is_listening(int(node.api.url.rpartition(":")[2])))
        resume.set()
        until(lambda: not is_listening(port))
        peer.send(p_data(2, data[100:]))
        assert peer.response().Status == 0
        assert node.process.wait(30) == 0
        lines = [json.loads(line) for line in node.process.stderr]
    assert seen == [dataset.SOPInstanceUID for dataset in outgoing]
    assert "warning" in {line["level"] for line in lines}
