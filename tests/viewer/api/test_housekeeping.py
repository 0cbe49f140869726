from dataclasses import replace

import pytest

from storage.settings import RetentionSettings
from tests.support.images import encoded, image, series, store
from tests.support.nodes import serving
from tests.support.peers import local_peer, scripted_scp
from tests.support.waiting import free_port

PORT = free_port()


@pytest.fixture(scope="module")
def api(tmp_path_factory):
    retention = {"max_age_days": 1e-12, "min_age_minutes": 0}
    # The node's own minutely run would race with these tests, so only the API's settings have the limit.
    with serving(tmp_path_factory.mktemp("node"), peers={"pacs": local_peer(PORT)}) as client:
        node = client.running.services.node
        client.running.services.node = replace(node, retention=RetentionSettings(**retention))
        yield client


def test_annotations_and_results_are_kept_until_they_are_sent(api):
    volume = api.add(series())
    study = volume["study"]

    def is_kept():
        return study in [kept["study"] for kept in api.call("POST", "/retention", {"dry_run": True})["kept"]]

    assert not is_kept()
    api.call(
        "POST",
        f"/studies/{study}/annotations",
        {"kind": "point", "volume": volume["id"], "points": [[1, 1, 1]]},
    )
    assert is_kept()
    api.call("POST", f"/studies/{study}/results")
    assert is_kept()
    with scripted_scp({"C_STORE": lambda _: 0}, PORT):
        assert api.finished(api.call("POST", "/peers/pacs/send", {"study": study}))["state"] == "done"
    assert study in api.call("POST", "/retention")["dropped"]
    assert api.problem("GET", f"/volumes/{volume['id']}")[0] == 404


def test_a_held_copy_can_be_fetched_and_chosen(api):
    dataset = image()
    store(api.archive, dataset)
    dataset.PixelData = bytes(32)
    assert len(api.request("POST", "/import", data=encoded(dataset)).json()["held"]) == 1
    (conflict,) = api.call("GET", "/conflicts")["items"]
    assert api.request("GET", f"/conflicts/{conflict['id']}/file").content == encoded(dataset)
    api.call("POST", f"/conflicts/{conflict['id']}/settle", {"keep": "newcomer"})
    assert api.problem("POST", f"/conflicts/{conflict['id']}/settle", {"keep": "current"})[0] == 404


def test_the_check_runs_as_a_job_and_names_what_is_damaged(api):
    (filed,) = store(api.archive, image())
    path = api.running.settings.data / "files" / filed.instance.file_key
    whole = path.read_bytes()
    path.write_bytes(whole[:-1] + b"\xff")
    job = api.finished(api.call("POST", "/check"))
    assert (job["state"], [failure["instance"] for failure in job["failures"]]) == (
        "failed",
        [filed.instance.uid],
    )
    store(api.archive, whole)
    job = api.finished(api.call("POST", f"/jobs/{job['id']}/retry"))
    assert job["state"] == "done" and job["progress"]["done"] == job["progress"]["total"] > 0
