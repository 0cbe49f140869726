// The side panel: a folding section for each topic, always about the active pane.
import { element } from "../../shell/dom.js";
import { annotationsPanel } from "./annotations.js";
import { cineRow } from "./cine.js";
import { panel, toggle } from "./controls.js";
import { documentsPanel } from "./documents.js";
import { exportsPanel } from "./exports.js";
import { pluginsPanel } from "./plugins.js";
import { reportPanel } from "./report.js";
import { bookmarksPanel, presetsPanel } from "./saved.js";
import { segmentPanel } from "./segment.js";
import { sketchesPanel } from "./sketches.js";
import { fusionPanel, slicesPanel } from "./slices.js";
import { structuresPanel } from "./structures.js";
import { cameraPanel, clipPanel, showPanel } from "./three-d.js";

/** @typedef {import("../state/pane.js").Pane} Pane */
/**
 * @typedef {object} Section
 * @property {string} id
 * @property {string} title
 * @property {boolean} [open]
 * @property {boolean} [needsVolume]
 * @property {(pane: Pane) => unknown[]} shape What decides which controls it has.
 * @property {(pane: Pane) => import("./controls.js").Child[]} build
 */

/**
 * @param {import("../state/workspace.js").Workspace} workspace
 * @param {import("../view/grid.js").Grid} grid
 * @returns {Section[]}
 */
export function readingSections(workspace, grid) {
  const own = (/** @type {Pane} */ pane) => grid.viewports.filter((one) => one.pane === pane);
  const linking = () =>
    toggle(
      "Scroll together",
      () => workspace.linked,
      (linked) => workspace.change({ linked }),
    );
  return [
    {
      id: "slices",
      title: "Slices",
      open: true,
      shape: ({ state }) => [typeof state.colormap, !state.axes, workspace.layout === "compare"],
      build: (pane) => [
        workspace.layout === "compare" && linking(),
        ...slicesPanel(pane, () => own(pane).find(({ view }) => view !== "3d")?.shown?.header.window),
        cineRow(workspace, grid),
      ],
    },
    {
      id: "three-d",
      title: "3D",
      open: true,
      needsVolume: true,
      shape: ({ state }) => [state.mode, state.surfaces.length, state.planes],
      build: showPanel,
    },
    {
      id: "structures",
      title: "Structures",
      shape: ({ structures }) => [!structures.items.length],
      build: structuresPanel,
    },
    {
      id: "segment",
      title: "Segment",
      needsVolume: true,
      shape: ({ structures }) => [structures.items.map(({ id, name }) => id + name).join()],
      build: (pane) => segmentPanel(workspace, pane),
    },
    { id: "plugins", title: "Process", needsVolume: true, shape: () => [], build: () => pluginsPanel(workspace) },
    {
      id: "clipping",
      title: "Crop and clip",
      needsVolume: true,
      shape: ({ state }) => [!state.box, state.cuts.length],
      build: clipPanel,
    },
    {
      id: "camera",
      title: "Camera and light",
      needsVolume: true,
      shape: ({ state }) => [!state.stereo],
      build: cameraPanel,
    },
    {
      id: "fusion",
      title: "Fusion",
      needsVolume: true,
      shape: ({ state }) => [workspace.cases, ...state.fused.map(({ volume }) => volume)],
      build: (pane) => fusionPanel(pane, workspace.volumes),
    },
    {
      id: "annotations",
      title: "Annotations",
      open: true,
      shape: ({ study }) => [...workspace.marksOf(study.uid).items.keys()],
      build: (pane) => annotationsPanel(workspace, pane),
    },
    {
      id: "sketches",
      title: "Sketches",
      needsVolume: true,
      shape: ({ state }) => [
        state.sketch,
        ...workspace.sketches.list.map(({ id, layers }) => `${id} ${layers.length}`),
      ],
      build: (pane) => sketchesPanel(workspace, pane, grid),
    },
    {
      id: "report",
      title: "Report",
      shape: () => (workspace.notes.items.size ? [...workspace.notes.items.keys()] : [workspace.firstNoteId]),
      build: () => reportPanel(workspace, grid),
    },
    {
      id: "documents",
      title: "Stored reports",
      shape: () => [workspace.documents],
      build: () => documentsPanel(workspace),
    },
    { id: "exports", title: "Export", shape: () => [], build: (pane) => exportsPanel(workspace, pane, grid) },
    {
      id: "bookmarks",
      title: "Bookmarks",
      shape: () => [...workspace.bookmarks.items.keys()],
      build: () => bookmarksPanel(workspace, () => grid.scenes()),
    },
    {
      id: "presets",
      title: "Your presets",
      shape: () => [...workspace.presets.items.keys()],
      build: (pane) => presetsPanel(workspace, pane),
    },
  ];
}

/**
 * @type {(host: HTMLElement, workspace: import("../state/workspace.js").Workspace,
 *   grid: import("../view/grid.js").Grid, sections: Section[]) => void}
 */
export function mountSide(host, workspace, grid, sections) {
  const warnings = host.appendChild(element("ul", { id: "warnings", className: "warnings" }));
  const texts = () => [
    ...new Set(
      grid.viewports.flatMap(({ pane, shown }) => [...pane.volume.warnings, ...(shown?.header.warnings ?? [])]),
    ),
  ];
  const updates = [panel(warnings, texts, () => texts().map((text) => element("li", {}, text)))];
  for (const { id, title, open = false, needsVolume, shape, build } of sections) {
    const body = element("div", { className: "stack" });
    const folder = host.appendChild(
      element("details", { id, open, hidden: true }, element("summary", {}, title), body),
    );
    const update = panel(
      body,
      () => (workspace.pane ? [workspace.pane, ...shape(workspace.pane)] : []),
      () => (workspace.pane ? build(workspace.pane) : []),
    );
    folder.ontoggle = update;
    updates.push(() => {
      folder.hidden = !workspace.pane || (Boolean(needsVolume) && workspace.pane.volume.kind === "stack");
      if (!folder.hidden && folder.open) update();
    });
  }
  const updateAll = () => updates.forEach((update) => update());
  workspace.addEventListener("change", updateAll);
  grid.host.addEventListener("frame", updateAll);
  let chosen = "";
  workspace.addEventListener("change", () => {
    const now = workspace.pane?.state.anatomy.chosen ?? "";
    if (now && now !== chosen) host.querySelector("#structures")?.setAttribute("open", "");
    chosen = now;
  });
  workspace.addEventListener("wants-label", () => {
    host.querySelector("#annotations")?.setAttribute("open", "");
    updateAll();
    const label = host.querySelector("#annotations .chosen > input");
    if (label instanceof HTMLInputElement) label.focus();
  });
}
