from playwright.sync_api import expect

from tests.support.images import image, series, store
from tests.support.nodes import running_node, serving
from tests.support.peers import local_peer
from tests.support.waiting import free_port


def test_a_case_is_found_at_a_peer_and_pulled(tmp_path, page):
    port = free_port()
    with (
        serving(tmp_path / "node", peers={"pacs": local_peer(port)}) as api,
        running_node(
            tmp_path / "pacs", dicom={"port": port}, peers={"node": local_peer(api.dicom_port, "VOXPORT")}
        ) as pacs,
    ):
        store(pacs.archive, *series(4, PatientName="PHANTOM^WANTED"), image(PatientName="PHANTOM^OTHER"))
        page.goto(api.url)
        page.get_by_label("Search in").select_option("pacs")
        page.get_by_label("Patient name").fill("phantom, want")
        page.keyboard.press("Enter")
        page.get_by_role("button", name="Pull").click()
        expect(page.locator("#jobs")).to_contain_text("4 / 4")
        page.get_by_label("Search in").select_option("This node")
        expect(page.get_by_role("link", name="PHANTOM, WANTED")).to_be_visible()
        page.close()


def test_a_conflict_is_shown_with_both_patients_and_can_be_settled(tmp_path, page):
    with serving(tmp_path) as api:
        store(
            api.archive,
            *(image(StudyInstanceUID="2.25.1", PatientID=patient) for patient in ("FIRST", "SECOND")),
        )
        page.goto(api.url)
        expect(page.locator("#conflicts td")).to_contain_text(["another PatientID", "SECOND", "FIRST"])
        page.once("dialog", lambda dialog: dialog.accept())
        page.get_by_role("button", name="Current").click()
        expect(page.get_by_text("Held apart")).to_be_hidden()
        page.close()
