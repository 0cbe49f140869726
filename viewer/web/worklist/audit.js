import { call } from "../shell/api.js";
import { byId, element, report } from "../shell/dom.js";

const form = byId("audit-search", HTMLFormElement);
const more = byId("audit-more", HTMLButtonElement);
const rows = byId("audit-rows", HTMLElement);
let latest = 0;

/** @param {Record<string, string>} entry */
function row({ at, actor, address, action, outcome, patient_id: patient, study, detail }) {
  const link = study ? element("a", { href: `/studies/${encodeURIComponent(study)}` }, study) : "";
  const deed = outcome === "refused" ? `${action}, refused` : action;
  const cells = [new Date(at).toLocaleString("sv"), actor, address, deed, patient, link, detail];
  return element("tr", { className: outcome }, ...cells.map((cell) => element("td", {}, cell)));
}

/** @type {(path: string, before: number) => Promise<void>} */
async function show(path, before) {
  const asked = ++latest;
  const { items, next } = await call("GET", path);
  if (asked !== latest) return;
  // What is recorded in the meantime moves each page along.
  const older = items.filter((/** @type {{id: number}} */ { id }) => id < before);
  if (before === Infinity) rows.replaceChildren();
  rows.append(...older.map(row));
  byId("audit-empty", HTMLElement).hidden = rows.hasChildNodes();
  more.hidden = !next;
  more.onclick = () => show(next, older.at(-1)?.id ?? before).catch(report);
}

export function showAudit() {
  const wanted = new URLSearchParams();
  for (const [name, value] of new FormData(form)) {
    const [text, time] = [String(value).trim(), { since: "00:00:00", until: "24:00:00" }[name]];
    if (text) wanted.set(name, time ? new Date(`${text}T${time}`).toISOString() : text);
  }
  return show(`/audit?${wanted}`, Infinity);
}

form.addEventListener("submit", (event) => {
  event.preventDefault();
  showAudit().catch(report);
});
