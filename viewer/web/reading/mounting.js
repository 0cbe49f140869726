// What the reading page is made of, whether it is read alone or in a room.
import { byId, element, report } from "../shell/dom.js";
import { isoDate, personName } from "../shell/format.js";
import { mountCommands } from "./commands.js";
import { runCine } from "./panels/cine.js";
import { mountSeries } from "./series.js";
import { loadStructures } from "./state/anatomy.js";
import { best } from "./state/workspace.js";
import { Grid } from "./view/grid.js";

/** @typedef {import("./state/workspace.js").Workspace} Workspace */

const REFRESH_MS = 2000;
let closed = false;

/** @param {import("../types.js").Study} study */
function showIdentity({ patient_name: name, patient_id: id, patient_birth_date: born, date, description }) {
  byId("patient", HTMLElement).textContent = personName(name);
  const facts = [id, born && `born ${isoDate(born)}`, isoDate(date), description];
  byId("study", HTMLElement).textContent = facts.filter(Boolean).join(" · ");
}

/** @param {Workspace} workspace All but the side panel. */
export async function mountReading(workspace) {
  await workspace.loadStudy();
  showIdentity(workspace.cases[0].study);
  const grid = new Grid(byId("viewports", HTMLElement), workspace);
  byId("side", HTMLElement).hidden = innerWidth < 900;
  mountCommands(workspace, grid);
  mountSeries(byId("volumes", HTMLElement), workspace);
  runCine(workspace, grid);
  addEventListener(
    "beforeunload",
    (event) => workspace.collections.some(({ saving }) => saving) && event.preventDefault(),
  );
  addEventListener("room-closed", () => ((closed = true), grid.stream.close()));
  return grid;
}

/** @param {Workspace} workspace The series that the address names, or else the one most worth reading. */
export async function openBest(workspace) {
  const [asked, { volumes }] = [new URLSearchParams(location.search), workspace.cases[0]];
  const first = volumes.find(({ id }) => id === asked.get("volume")) ?? best(volumes);
  if (!first) byId("viewports", HTMLElement).replaceChildren(element("p", {}, "This study holds no images."));
  else if (!workspace.pane) await workspace.open(first.id);
}

/** @param {Workspace} workspace Takes in images that are still arriving, and what other readers save. */
export async function keepFresh(workspace) {
  if (closed) return;
  if (!document.hidden) {
    // A failure here is the lost connection that the stream already reports.
    const lists = workspace.collections.map((one) => one.load());
    await Promise.allSettled([workspace.loadStudy(), ...lists]);
    await Promise.allSettled(workspace.panes.map(loadStructures));
    if (!workspace.pane && !closed) await openBest(workspace).catch(report);
  }
  setTimeout(keepFresh, REFRESH_MS, workspace);
}
