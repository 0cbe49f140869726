// The tool buttons, and the panels for slices and 3D.
import { byId, element } from "../shell/dom.js";
import { rounded } from "../shell/format.js";

/** @typedef {import("./state.js").Reading} Reading */

const CT_WINDOWS = { soft_tissue: "Soft tissue", lung: "Lung", bone: "Bone", brain: "Brain", liver: "Liver" };
const CT_VOLUMES = {
  "volume:bone": "Volume: bone",
  "volume:angiography": "Volume: vessels",
  "volume:lung": "Volume: lung",
  "volume:skin": "Volume: skin",
};
const PROJECTIONS = { mip: "MIP", minip: "MinIP", average: "Average", contour: "Contours" };
/** @type {Record<string, string>} */
const TOOL_KEYS = { w: "window", c: "crosshair", l: "length", p: "point" };

/** @type {(select: HTMLSelectElement, choices: Record<string, string>) => void} */
function fill(select, choices) {
  select.replaceChildren(...Object.entries(choices).map(([value, text]) => element("option", { value }, text)));
}

/** @param {Reading} reading */
export function bindControls(reading) {
  const updates = [bindTools, bindWindow, bindThreeD].map((bind) => bind(reading));
  const update = () => updates.forEach((one) => one());
  reading.addEventListener("change", update);
  update();
}

/** @param {Reading} reading */
function bindTools(reading) {
  const buttons = byId("tools", HTMLElement).querySelectorAll("button");
  buttons.forEach((button) => (button.onclick = () => reading.change({ tool: button.dataset.tool })));
  document.onkeyup = (event) => {
    const typing = event.target instanceof HTMLInputElement || event.target instanceof HTMLSelectElement;
    const tool = TOOL_KEYS[event.key];
    if (tool && !typing && !event.ctrlKey && !event.metaKey) reading.change({ tool });
  };
  return () => buttons.forEach((button) => (button.ariaPressed = String(button.dataset.tool === reading.tool)));
}

/** @param {Reading} reading */
function bindWindow(reading) {
  const [select, acquired] = [byId("window", HTMLSelectElement), byId("acquired", HTMLInputElement)];
  const own = new Map(reading.volume.windows.map(({ name, ...window }, n) => [`file ${n}`, { name, window }]));
  const names = [...own].map(([key, { name, window }]) => [key, name || `${window.width} / ${window.center}`]);
  const presets = reading.volume.unit === "HU" ? CT_WINDOWS : {};
  fill(select, { "": "Default", ...Object.fromEntries(names), ...presets, auto: "Automatic", full: "Full range" });
  select.append(element("option", { value: "custom", hidden: true }, "Custom"));
  select.onchange = () => reading.change({ window: own.get(select.value)?.window ?? (select.value || null) });
  acquired.onchange = () => reading.change({ acquired: acquired.checked });
  byId("acquired-row", HTMLElement).hidden = !reading.tiltedView;
  return () => {
    const chosen = reading.window ?? "";
    select.value =
      typeof chosen === "string" ? chosen : ([...own].find(([, one]) => one.window === chosen)?.[0] ?? "custom");
    acquired.checked = reading.acquired;
  };
}

/** @param {Reading} reading */
function bindThreeD(reading) {
  const [mode, level] = [byId("mode", HTMLSelectElement), byId("level", HTMLInputElement)];
  const planes = byId("planes", HTMLInputElement);
  const { kind, unit, typical } = reading.volume;
  const [min, max] = unit === "HU" ? [-1000, 2000] : [typical?.low ?? 0, typical?.highest ?? 1];
  byId("three-d", HTMLElement).hidden = kind === "stack";
  fill(mode, { isosurface: "Isosurface", ...(unit === "HU" ? CT_VOLUMES : { volume: "Volume" }), ...PROJECTIONS });
  Object.assign(level, { min, max, step: (max - min) / 300 });
  mode.onchange = () => reading.change({ mode: mode.value });
  level.oninput = () => reading.change({ level: level.valueAsNumber });
  planes.onchange = () => reading.change({ planes: planes.checked });
  return () => {
    [mode.value, level.value, planes.checked] = [reading.mode, String(reading.level), reading.planes];
    byId("level-row", HTMLElement).hidden = reading.mode !== "isosurface";
    byId("level-value", HTMLElement).textContent = `${rounded(reading.level)} ${unit}`;
  };
}
