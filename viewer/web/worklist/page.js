import { call } from "../shell/api.js";
import { byId, element, notify, report } from "../shell/dom.js";
import { isoDate, personName } from "../shell/format.js";
import { showJobs } from "./jobs.js";

const PAGE = 50;
const REFRESH_MS = 2000;

const search = byId("search", HTMLFormElement);
const [newer, older] = [byId("newer", HTMLButtonElement), byId("older", HTMLButtonElement)];
let offset = 0;
let latest = 0;
let shown = "";
let failed = false;

/** @param {import("../types.js").Study} study */
function row(study) {
  const href = `/studies/${encodeURIComponent(study.uid)}`;
  const { patient_id: id, date, description, modalities, accession_number: accession } = study;
  const cells = [id, isoDate(date), description, modalities.join(", "), accession];
  return element(
    "tr",
    { onclick: (event) => event.target instanceof HTMLAnchorElement || location.assign(href) },
    element("td", {}, element("a", { href }, personName(study.patient_name))),
    ...cells.map((text) => element("td", {}, text)),
    element("td", { className: "number" }, String(study.instance_count)),
  );
}

async function showStudies() {
  const query = new URLSearchParams({ limit: String(PAGE), offset: String(offset) });
  for (const [name, value] of new FormData(search)) {
    const text = String(value).trim();
    // People type "Doe, Jo" or "doe jo" for DOE^JOHN.
    const pattern = name === "patient_name" ? `*${text.split(/[\s,]+/).join("*")}*` : `${text}*`;
    if (text) query.set(name, name === "modality" ? text : pattern);
  }
  const asked = ++latest;
  const { items, next } = await call("GET", `/studies?${query}`);
  if (asked !== latest || JSON.stringify([items, next, query.size]) === shown) return;
  shown = JSON.stringify([items, next, query.size]);
  byId("studies", HTMLElement).replaceChildren(...items.map(row));
  Object.assign(byId("empty", HTMLElement), {
    hidden: items.length > 0,
    textContent: query.size > 2 ? "No study matches." : "No studies yet. Push some by DICOM, or run “voxport import”.",
  });
  [newer.hidden, older.hidden] = [!offset, !next];
}

async function refresh() {
  try {
    await Promise.all([showStudies(), showJobs()]);
    if (failed) notify("");
    failed = false;
  } catch (error) {
    failed = true;
    report(error);
  }
}

/** @param {number} start */
function turnTo(start) {
  offset = start;
  refresh();
}

search.oninput = () => turnTo(0);
search.addEventListener("submit", (event) => event.preventDefault());
newer.onclick = () => turnTo(offset - PAGE);
older.onclick = () => turnTo(offset + PAGE);

(async function keepFresh() {
  if (!document.hidden || !shown) await refresh();
  setTimeout(keepFresh, REFRESH_MS);
})();
