"""The reading page in Chromium, beside OHIF's MPR from the same node."""

import json
import subprocess
import tarfile
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from statistics import median

import numpy as np
from playwright.sync_api import Page, sync_playwright

from benchmarks.measuring import chest_ct, heading, row, times_row, voxport_node
from benchmarks.reading import add_copy
from tests.support.browser import QUIET_BROWSER, settled, viewport
from tests.support.needs import program

_OHIF = "@ohif/app@3.12.10"
_STUDIES = 3
_WEB = Path(__file__).parents[1] / "viewer/web"
_LOOPBACK_ONLY = "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"

# Each input is timed from the event until the first picture that was asked for after it is on the canvas.
_RECORD = """viewport => {
  const waiting = [];
  window.delays = [];
  for (const name of ["wheel", "pointermove"]) {
    viewport.addEventListener(name, event => waiting.push([event.timeStamp, viewport.pane.state]));
  }
  const seen = new Map();
  viewport.pane.addEventListener("change", () => seen.set(viewport.pane.state, seen.size));
  viewport.addEventListener("frame", () => {
    while (waiting.length && (seen.get(waiting[0][1]) ?? -1) <= seen.get(viewport.shown.state)) {
      delays.push(performance.now() - waiting.shift()[0]);
    }
  });
}"""
_ALL_SHOWN = """[...document.querySelectorAll("[data-viewport]")]
  .filter(viewport => viewport.shown?.header.loaded === 1).length === 4"""


class _SinglePage(SimpleHTTPRequestHandler):
    def translate_path(self, path: str) -> str:
        found = super().translate_path(path)
        return found if Path(found).is_file() else f"{self.directory}/index.html"

    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def _ohif(scratch: Path) -> Iterator[tuple[str, Path]]:
    subprocess.run(["npm", "pack", "--silent", _OHIF], cwd=scratch, check=True, capture_output=True)
    with tarfile.open(next(scratch.glob("*.tgz"))) as package:
        package.extractall(scratch, filter="data")
    dist = scratch / "package/dist"
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(_SinglePage, directory=dist)) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}", dist / "app-config.js"
        server.shutdown()


def _configure(file: Path, root: str) -> None:
    source = {"name": "node", "qidoRoot": root, "wadoRoot": root, "enableStudyLazyLoad": True}
    source |= {"imageRendering": "wadors", "thumbnailRendering": "wadors"}
    module = "@ohif/extension-default.dataSourcesModule.dicomweb"
    config = {
        "extensions": [],
        "modes": [],
        "showStudyList": True,
        "investigationalUseDialog": {"option": "never"},
        "defaultDataSourceName": "node",
        "dataSources": [{"namespace": module, "sourceName": "node", "configuration": source}],
    }
    file.write_text(f"window.config = {json.dumps(config)}")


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
    heading("Input to picture, 30 inputs a second", "Median", "95th percentile")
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
        row(name, *(f"{value:.0f} ms" for value in np.percentile(page.evaluate("delays"), [50, 95])))


def run(scratch: Path) -> None:
    for _ in range(_STUDIES):
        add_copy(scratch / "node", chest_ct(scratch))
    with (
        _ohif(scratch) as (ohif, config),
        voxport_node(scratch / "node", f'allowed_origins = ["{ohif}"]') as node,
        sync_playwright() as playwright,
    ):
        api, size = node.running.api, {"width": 1440, "height": 900}
        _configure(config, f"{api.url}/dicomweb")
        studies = [study["uid"] for study in api.call("GET", "/studies")["items"]]
        launch = partial(playwright.chromium.launch, executable_path=program("chromium"))
        with launch(args=[*QUIET_BROWSER, "--disable-gpu", _LOOPBACK_ONLY]) as browser:
            page = browser.new_page(viewport=size)
            shown, sharp = np.median([_open_ours(page, api.url, study) for study in studies], axis=0)
            _latencies(page)
        # OHIF needs WebGL, which without a GPU is SwiftShader.
        webgl = ["--enable-unsafe-swiftshader", "--use-angle=swiftshader"]
        with launch(args=[*QUIET_BROWSER, *webgl, _LOOPBACK_ONLY]) as browser:
            page = browser.new_page(viewport=size, service_workers="block")
            theirs = median(_open_theirs(page, ohif, study) for study in studies)
    heading("From the click on a study", "Voxport, four views", "OHIF, three", "Ratio")
    times_row("Every view has a picture", shown, theirs)
    times_row("Every view is at full quality", sharp, theirs)
    print(f"\nOur scripts: {sum(path.stat().st_size for path in _WEB.rglob('*.js')) / 1000:.0f} kB")
