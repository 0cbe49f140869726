import { call } from "../shell/api.js";
import { byId, element, report, sentence } from "../shell/dom.js";
import { isoDate, personName } from "../shell/format.js";

/** @typedef {Record<string, string>} Identity By DICOM keyword. */

let shown = "";

/** @param {Identity | null} identity */
function described(identity) {
  if (!identity) return "";
  const { PatientName: name, PatientID: id, PatientBirthDate: born, StudyDescription: description } = identity;
  return [personName(name), id, isoDate(born), description].filter(Boolean).join(" · ");
}

/** @param {{id: string, detail: string, newcomer: Identity, current: Identity | null}} conflict */
function row({ id, detail, newcomer, current }) {
  const button = (/** @type {string} */ keep) => {
    const onclick = () => {
      const sure = confirm(`Keep the ${keep} copy, and delete the other for good?`);
      if (sure) call("POST", `/conflicts/${id}/settle`, { keep }).then(showConflicts, report);
    };
    return element("button", { onclick }, sentence(keep));
  };
  const texts = [sentence(detail), described(newcomer), described(current)];
  const actions = element("td", {}, button("current"), button("newcomer"));
  return element("tr", {}, ...texts.map((text) => element("td", {}, text)), actions);
}

export async function showConflicts() {
  const { items } = await call("GET", "/conflicts?limit=100");
  if (JSON.stringify(items) === shown) return;
  shown = JSON.stringify(items);
  byId("conflicts-count", HTMLElement).textContent = `${items.length || ""}`;
  byId("conflict-rows", HTMLElement).replaceChildren(...items.map(row));
}
