"""The reading page in Chromium, beside OHIF's MPR from the same node."""

import time
from functools import partial
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import chest_ct, heading, row, times_row, voxport_node
from benchmarks.reading import add_copy
from tests.support.browser import QUIET_BROWSER, settled, viewport
from tests.support.needs import program
from tests.support.ohif import BROWSER_FLAGS, ohif, point_at

_STUDIES = 3
_WEB = Path(__file__).parents[1] / "viewer/web"

# Each input is timed from the event until the first picture that was asked for after it is on the canvas.
_RECORD = """viewport => {
  const waiting = [];
  window.delays = [];
  for (const name of ["wheel", "pointermove"]) {
    viewport.addEventListener(name, event => {
      waiting.push([[event.timeStamp, performance.now()], viewport.pane.state]);
    });
  }
  const seen = new Map();
  viewport.pane.addEventListener("change", () => seen.set(viewport.pane.state, seen.size));
  viewport.addEventListener("frame", () => {
    while (waiting.length && (seen.get(waiting[0][1]) ?? -1) <= seen.get(viewport.shown.state)) {
      delays.push(waiting.shift()[0].map(start => performance.now() - start));
    }
  });
}"""
_ALL_SHOWN = """[...document.querySelectorAll("[data-viewport]")]
  .filter(viewport => viewport.shown?.header.loaded === 1).length === 4"""


def _open_ours(page: Page, url: str, study: str) -> tuple[float, float]:
    page.goto(url)
    link = page.locator(f'a[href="/studies/{study}"]')
    link.wait_for()
    started = time.perf_counter()
    link.dispatch_event("click")
    page.wait_for_function(f"() => {_ALL_SHOWN}")
    shown = time.perf_counter() - started
    page.wait_for_function("() => !document.querySelector('[aria-busy=true]')")
    return shown, time.perf_counter() - started


def _open_theirs(page: Page, url: str, study: str) -> float:
    """From its study list, already loaded, until it reports the volume loaded and has drawn again."""
    page.goto(url)
    page.get_by_text("CT", exact=True).first.wait_for()
    started = time.perf_counter()
    address = f"/viewer?StudyInstanceUIDs={study}&hangingProtocolId=mpr"
    page.evaluate(
        "to => { history.pushState({}, '', to); dispatchEvent(new PopStateEvent('popstate')); }", address
    )
    loaded = "() => window.cornerstone?.cache.getVolumes().some(volume => volume.loadStatus?.loaded)"
    page.wait_for_function(loaded, timeout=300_000)
    page.evaluate("new Promise(done => requestAnimationFrame(() => requestAnimationFrame(done)))")
    return time.perf_counter() - started


def _latencies(page: Page) -> None:
    heading("To the picture, 95th percentile", "From the input", "From the page's event")
    for name in ("Scrolling", "Windowing"):
        page.reload()
        settled(page)
        box = viewport(page, "axial").bounding_box()
        page.mouse.move(box["x"] + 100, box["y"] + 100)
        if name == "Windowing":
            page.mouse.down()
        viewport(page, "axial").evaluate(_RECORD)
        for step in range(120):
            due = time.perf_counter() + 1 / 30
            if name == "Scrolling":
                page.mouse.wheel(0, 100)
            else:
                page.mouse.move(box["x"] + 101 + step, box["y"] + 100 + step / 2)
            time.sleep(max(due - time.perf_counter(), 0))
        page.mouse.up()
        settled(page)
        row(name, *(f"{value:.0f} ms" for value in np.percentile(page.evaluate("delays"), 95, axis=0)))


def run(scratch: Path) -> None:
    for _ in range(_STUDIES):
        add_copy(scratch / "node", chest_ct(scratch))
    with (
        ohif() as origin,
        voxport_node(scratch / "node", f'allowed_origins = ["{origin}"]') as node,
        sync_playwright() as playwright,
    ):
        api, size = node.running.api, {"width": 1440, "height": 900}
        point_at(api)
        studies = [study["uid"] for study in api.call("GET", "/studies")["items"]]
        launch = partial(playwright.chromium.launch, executable_path=program("chromium"))
        with launch(args=[*QUIET_BROWSER, "--disable-gpu"]) as browser:
            page = browser.new_page(viewport=size)
            shown, sharp = np.median([_open_ours(page, api.url, study) for study in studies], axis=0)
            _latencies(page)
        with launch(args=BROWSER_FLAGS) as browser:
            page = browser.new_page(viewport=size, service_workers="block")
            theirs = median(_open_theirs(page, origin, study) for study in studies)
    heading("From the click on a study", "Voxport, four views", "OHIF, three", "Ratio")
    times_row("Every view has a picture", shown, theirs)
    times_row("Every view is at full quality", sharp, theirs)
    print(f"\nOur scripts: {sum(path.stat().st_size for path in _WEB.rglob('*.js')) / 1000:.0f} kB")
