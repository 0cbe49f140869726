import { byId, element, report, sentence } from "../shell/dom.js";
import { isoDate, personName } from "../shell/format.js";
import { mountCommands } from "./commands.js";
import { runCine } from "./panels/cine.js";
import { mountSide } from "./panels/side.js";
import { bindSending } from "./sending.js";
import { mountSeries } from "./series.js";
import { loadStructures } from "./state/anatomy.js";
import { Workspace, best } from "./state/workspace.js";
import { Grid } from "./view/grid.js";

const REFRESH_MS = 2000;
const host = byId("viewports", HTMLElement);
const workspace = new Workspace(decodeURIComponent(location.pathname.split("/")[2]));

/** @param {import("../types.js").Study} study */
function showIdentity({ patient_name: name, patient_id: id, patient_birth_date: born, date, description }) {
  byId("patient", HTMLElement).textContent = personName(name);
  const facts = [id, born && `born ${isoDate(born)}`, isoDate(date), description];
  byId("study", HTMLElement).textContent = facts.filter(Boolean).join(" · ");
}

/** The series or bookmark that the address names, or else the one most worth reading. */
async function openFirst() {
  const [asked, { volumes }] = [new URLSearchParams(location.search), workspace.cases[0]];
  const first = volumes.find(({ id }) => id === asked.get("volume")) ?? best(volumes);
  if (asked.has("bookmark")) {
    await workspace.bookmarks.load();
    const bookmark = workspace.bookmarks.items.get(asked.get("bookmark") ?? "");
    if (bookmark) await workspace.restore(bookmark).catch(report);
    else report("That bookmark no longer exists.");
  }
  if (!first) host.replaceChildren(element("p", {}, "This study holds no images."));
  else if (!workspace.pane) await workspace.open(first.id);
}

/** Takes in images that are still arriving, and what other readers save. */
async function keepFresh() {
  if (!document.hidden) {
    // A failure here is the lost connection that the stream already reports.
    await Promise.allSettled([
      workspace.loadStudy(),
      ...workspace.collections.map((one) => one.load()),
      ...workspace.panes.map(loadStructures),
    ]);
    if (!workspace.pane) await openFirst().catch(report);
  }
  setTimeout(keepFresh, REFRESH_MS);
}

async function start() {
  await workspace.loadStudy();
  showIdentity(workspace.cases[0].study);
  const grid = new Grid(host, workspace);
  byId("side", HTMLElement).hidden = innerWidth < 900;
  mountCommands(workspace, grid);
  mountSeries(byId("volumes", HTMLElement), workspace);
  mountSide(byId("side", HTMLElement), workspace, grid);
  runCine(workspace, grid);
  workspace.change();
  await openFirst().catch(report);
  await Promise.all([bindSending(workspace, grid), workspace.loadPriors(), keepFresh()]).catch(report);
}

addEventListener(
  "beforeunload",
  (event) => workspace.collections.some(({ saving }) => saving) && event.preventDefault(),
);
start().catch((error) => host.replaceChildren(element("p", { role: "alert" }, sentence(error.message))));
