import pytest
from playwright.sync_api import expect

from tests.support.browser import drag, open_study, picture, settled, viewport
from tests.support.images import ball, cube_scan, new_uid, series
from tests.support.nodes import serving
from tests.support.waiting import until
from viewer.api.tokens import Role, Tokens

MARKUP = "<b>onerror</b><script>alert(1)</script>"


@pytest.fixture
def sphere(api, page):
    volume = api.add(cube_scan(ball(0, 15), 49))
    open_study(page, api, volume["study"])
    return volume


def annotations(api, volume):
    return api.call("GET", f"/studies/{volume['study']}/annotations")["items"]


def test_a_ct_opens_with_four_viewports_and_their_letters(page, sphere):
    names = page.locator("[data-viewport]").evaluate_all("all => all.map(one => one.dataset.viewport)")
    assert names == ["axial", "coronal", "sagittal", "3d"]
    right, left = (viewport(page, "axial").get_by_text(side, exact=True).bounding_box() for side in "RL")
    assert right["x"] < left["x"]


def test_the_wheel_and_the_arrow_keys_move_by_slices(page, sphere):
    axial, before = viewport(page, "axial"), picture(page, "axial")
    expect(axial).to_contain_text("25 / 49")
    axial.hover()
    for _ in range(3):
        page.mouse.wheel(0, 100)
    expect(axial).to_contain_text("22 / 49")
    assert picture(page, "axial") != before
    for _ in range(3):
        axial.press("ArrowUp")
    expect(axial).to_contain_text("25 / 49")
    assert picture(page, "axial") == before


def test_play_loops_through_the_phases(api, page):
    shared = {"StudyInstanceUID": new_uid(), "SeriesInstanceUID": new_uid(), "Modality": "MR"}
    phases = [cube_scan(ball(0, 3 * n), 20, TemporalPositionIdentifier=n, **shared) for n in (1, 2, 3)]
    open_study(page, api, api.add([one for phase in phases for one in phase])["study"])
    first = picture(page, "axial")
    page.get_by_role("button", name="Play").click()
    for label in ("phase 2", "phase 3", "phase 1"):
        page.locator("#volumes [aria-pressed=true]", has_text=label).wait_for()
    page.get_by_role("button", name="Pause").click()
    page.get_by_label("Phases").fill("2")
    assert picture(page, "axial") != first


def test_dragging_sets_the_window_of_every_slice(page, sphere):
    page.get_by_label("Window", exact=False).last.select_option("Soft tissue")
    expect(viewport(page, "coronal")).to_contain_text("W 400 L 40")
    drag(page, "axial", (0, 0), (0, 100))
    expect(viewport(page, "coronal")).to_contain_text("W 400 L 140")


def test_the_3d_view_turns_and_follows_the_isovalue(page, sphere):
    first = picture(page, "3d")
    drag(page, "3d", (0, 0), (80, 20))
    turned = picture(page, "3d")
    page.get_by_role("slider", name="Isovalue").fill("900")
    assert len({first, turned, picture(page, "3d")}) == 3


def test_a_length_by_two_clicks_has_the_true_size_and_survives_a_reload(api, page, sphere):
    radius = 15 / 49 * viewport(page, "coronal").bounding_box()["height"]
    page.keyboard.press("l")
    for end in (-radius, radius):
        drag(page, "coronal", (end, 0), (end, 0))
    expect(viewport(page, "coronal")).to_contain_text("30.0 mm")
    page.reload()
    expect(page.locator("#annotations")).to_contain_text("30.0 mm")
    page.get_by_role("button", name="Delete 30.0 mm").click()
    expect(viewport(page, "coronal")).not_to_contain_text("30.0 mm")
    assert annotations(api, sphere) == []


def test_a_point_in_3d_lands_on_the_surface_and_its_label_stays_text(api, page, sphere):
    page.get_by_label("Orthoslices").uncheck()
    page.get_by_role("slider", name="Isovalue").fill("500")
    settled(page)
    page.get_by_role("button", name="Point").click()
    drag(page, "3d", (20, -30), (20, -30))
    expect(page.get_by_label("Label")).to_be_focused()
    page.keyboard.type(MARKUP + "\n")
    expect(viewport(page, "3d")).to_contain_text(MARKUP)
    ((point,),) = (annotation["points"] for annotation in annotations(api, sphere))
    assert sum(value**2 for value in point) ** 0.5 == pytest.approx(15, abs=0.1)


def test_markup_in_a_name_stays_text_and_search_finds_it(api, page):
    api.add(series(PatientName=MARKUP))
    page.goto(api.url)
    page.get_by_label("Patient name").fill("onerror")
    expect(page.locator("#studies tr")).to_have_count(1)
    page.get_by_role("link", name=MARKUP).click()
    expect(page.get_by_role("heading", level=1)).to_have_text(MARKUP)


def test_an_unreachable_pacs_is_explained_and_the_job_can_be_cancelled(api, page, sphere):
    page.get_by_role("button", name="Send to PACS").click()
    expect(page.locator("#notice")).to_contain_text(
        "Saved here, and waiting to be sent: cannot connect to PACS"
    )
    page.get_by_role("link", name="Voxport").click()
    page.locator("#jobs tr").first.get_by_role("button", name="Cancel").click()
    until(lambda: api.call("GET", "/jobs")["items"][0]["state"] == "cancelled")


def test_the_page_asks_for_a_token_when_the_node_needs_one(tmp_path, page):
    with serving(tmp_path) as api:
        volume = api.add(series())
        token = Tokens(api.archive.index).create("reader", Role.READER)
        page.goto(f"{api.url}/studies/{volume['study']}")
        page.get_by_label("Token").fill(token)
        page.keyboard.press("Enter")
        settled(page)
        expect(viewport(page, "axial")).to_contain_text("2 / 3")
        page.close()
    page.errors[:] = [error for error in page.errors if "401" not in error]
