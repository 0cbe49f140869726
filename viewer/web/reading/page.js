import { all, call } from "../shell/api.js";
import { byId, element, report, sentence } from "../shell/dom.js";
import { isoDate, personName } from "../shell/format.js";
import { AnnotationList } from "./annotations.js";
import { bindCine } from "./cine.js";
import { bindControls } from "./controls.js";
import { attachGestures } from "./gestures.js";
import { Marking } from "./marking.js";
import { bindSending } from "./sending.js";
import { Reading } from "./state.js";
import { FrameStream } from "./stream.js";
import { plus } from "./vectors.js";
import { Viewport } from "./viewport.js";

/** @typedef {import("../types.js").Volume} Volume */

const CAPTURE_HEIGHT = 768;
const studyPath = location.pathname;
const grid = byId("viewports", HTMLElement);
const annotations = new AnnotationList(studyPath, () => viewports.forEach((one) => one.refresh()), goTo);
const marking = new Marking(annotations);

/** @type {Volume[]} */
let volumes = [];
/** @type {Viewport[]} */
let viewports = [];
/** @type {Reading | undefined} */
let reading;
/** @type {FrameStream} */
let stream;
let opening = "";

/** @param {string} id */
async function open(id) {
  opening = id;
  const volume = await call("GET", `/volumes/${id}`);
  if (opening !== id) return;
  const next = Object.assign(new Reading(volume), { tool: reading?.tool ?? "window" });
  reading = next;
  viewports = next.viewports.map((view) => new Viewport(view, next, stream));
  viewports.forEach((viewport) => attachGestures(viewport, marking));
  grid.replaceChildren(...viewports);
  marking.cancel();
  bindControls(next);
  bindCine(next, volumes, viewports);
  next.addEventListener("change", showChoice);
  showChoice();
}

function showChoice() {
  for (const button of byId("volumes", HTMLElement).querySelectorAll("button")) {
    button.ariaPressed = String(button.value === reading?.volume.id);
  }
  const found = viewports.flatMap(({ shown }) => shown?.header.warnings ?? []);
  const warnings = [...new Set([...(reading?.volume.warnings ?? []), ...found])];
  byId("warnings", HTMLElement).replaceChildren(...warnings.map((text) => element("li", {}, text)));
}

/** @param {import("../types.js").Annotation} annotation */
async function goTo({ volume, points, frame }) {
  if (reading?.volume.id !== volume) await open(volume).catch(report);
  const middle = plus(points[0], plus(points[points.length - 1], points[0], -1), 0.5);
  if (reading?.volume.id === volume) reading.change({ focus: middle, frame: frame ?? 0, framing: {} });
}

/** @param {Volume} volume */
function choice({ id, description, label, modality, frame_count: count }) {
  const details = [modality, label, `${count} ${count === 1 ? "image" : "images"}`].filter(Boolean).join(" · ");
  const onclick = () => open(id).catch(report);
  return element("button", { value: id, onclick }, description || modality || "Series", element("small", {}, details));
}

async function captures() {
  await annotations.saving;
  return viewports
    .filter(({ shown }) => shown)
    .map(({ reading: state, view, clientWidth, clientHeight }) =>
      state.scene(view, [Math.round((CAPTURE_HEIGHT * clientWidth) / clientHeight), CAPTURE_HEIGHT]),
    );
}

/** @param {import("../types.js").Study} study */
function showIdentity({ patient_name: name, patient_id: id, patient_birth_date: born, date, description }) {
  byId("patient", HTMLElement).textContent = personName(name);
  const facts = [id, born && `born ${isoDate(born)}`, isoDate(date), description];
  byId("study", HTMLElement).textContent = facts.filter(Boolean).join(" · ");
}

async function start() {
  showIdentity(await call("GET", studyPath));
  stream = new FrameStream();
  volumes = await all(`${studyPath}/volumes?limit=1000`);
  byId("volumes", HTMLElement).replaceChildren(...volumes.map(choice));
  const worth = (/** @type {Volume} */ { displayable, kind, modality, frame_count: count }) =>
    Number(displayable) * ((kind === "volume" && modality !== "SEG" ? 1e6 : 0) + count);
  const [first] = volumes.toSorted((a, b) => worth(b) - worth(a));
  if (!first) grid.replaceChildren(element("p", {}, "This study holds no images."));
  await Promise.all([first && open(first.id), annotations.load(), bindSending(studyPath, captures)]);
}

grid.addEventListener("frame", showChoice);
document.addEventListener("keydown", (event) => event.key === "Escape" && marking.cancel());
start().catch((error) => grid.replaceChildren(element("p", { role: "alert" }, sentence(error.message))));
