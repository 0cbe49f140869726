// Every command of the reading page, once: the toolbar, the keys and the help sheet all come from this list.
import { seat } from "../shell/api.js";
import { byId, element, report } from "../shell/dom.js";
import { iconButton, panel } from "./panels/controls.js";
import { CT_WINDOWS } from "./panels/slices.js";
import { usualPlace } from "./state/pane.js";
import { scroll, zoomBy } from "./tools/navigation.js";
import { SEGMENT_TOOLS } from "./tools/segmenting.js";

/** @typedef {import("./state/workspace.js").Workspace} Workspace */
/** @typedef {{name: string, key?: string, icon?: string, run: () => void, on?: () => boolean}} Command */

/** @type {(workspace: Workspace, grid: import("./view/grid.js").Grid) => Record<string, Command[]>} */
function commands(workspace, grid) {
  /** @type {(tool: string, name: string, key: string) => Command} */
  const tool = (tool, name, key) => ({
    name,
    key,
    icon: tool,
    run: () => workspace.change({ tool }),
    on: () => workspace.tool === tool,
  });
  /** @type {(layout: string, name: string, key: string) => Command} */
  const layout = (layout, name, key) => ({
    name,
    key,
    icon: layout,
    run: () => workspace.arrange(layout).catch(report),
    on: () => workspace.layout === layout,
  });
  /** @type {(name: string, key: string, steps: number) => Command} */
  const step = (name, key, steps) => ({ name, key, run: () => grid.current && scroll(grid.current, steps) });
  const reset = () =>
    workspace.pane?.change({
      ...usualPlace(workspace.pane.volume),
      fused: workspace.pane.state.fused,
      anatomy: workspace.pane.state.anatomy,
      window: null,
      invert: false,
      slab: 0,
    });
  const remove = () => {
    const marks = workspace.pane && workspace.marksOf(workspace.pane.study.uid);
    if (marks?.items.has(workspace.selected))
      workspace.history.edit(marks, marks.items.get(workspace.selected), undefined);
  };
  const side = byId("side", HTMLElement);
  return {
    Navigate: [
      tool("window", "Window", "W"),
      tool("scroll", "Scroll", "S"),
      tool("pan", "Pan", "M"),
      tool("zoom", "Zoom", "Z"),
      tool("crosshair", "Crosshair", "C"),
    ],
    Mark: [
      tool("length", "Length", "L"),
      tool("bidirectional", "Bidirectional", "B"),
      tool("angle", "Angle", "N"),
      tool("rectangle", "Rectangle", "R"),
      tool("ellipse", "Ellipse", "E"),
      tool("polygon", "Polygon", "G"),
      tool("freehand", "Freehand", "F"),
      tool("arrow", "Arrow", "A"),
      tool("point", "Point", "P"),
      tool("brush", "Brush", "D"),
    ],
    Segment: Object.entries(seat.token ? {} : SEGMENT_TOOLS).map(([id, name], n) => ({
      ...tool(id, name, "UKJY"[n]),
      icon: "",
    })),
    Edit: [
      { name: "Undo", key: "Ctrl+Z", icon: "undo", run: () => workspace.history.undo() },
      { name: "Redo", key: "Ctrl+Y", icon: "redo", run: () => workspace.history.redo() },
      { name: "Delete the chosen mark", key: "Delete", run: remove },
    ],
    Layout: [
      layout("one", "One view", "1"),
      layout("grid", "Four views", "2"),
      layout("wide", "Large 3D", "3"),
      layout("compare", "Side by side", "4"),
    ],
    View: [
      { name: "Reset the view", key: "0", icon: "reset", run: reset },
      {
        name: "Reference lines",
        key: "X",
        icon: "lines",
        run: () => workspace.change({ crosshair: !workspace.crosshair }),
        on: () => workspace.crosshair,
      },
      {
        name: "Corner text",
        key: "T",
        icon: "corners",
        run: () => workspace.change({ corners: !workspace.corners }),
        on: () => workspace.corners,
      },
      {
        name: "Side panel",
        key: "O",
        icon: "panel",
        run: () => ((side.hidden = !side.hidden), workspace.change()),
        on: () => !side.hidden,
      },
      { name: "Help", key: "?", icon: "help", run: () => byId("help", HTMLDialogElement).showModal() },
      { name: "Invert", key: "I", run: () => workspace.pane?.change({ invert: !workspace.pane.state.invert }) },
      { name: "Play or pause", key: "Space", run: () => workspace.change({ playing: !workspace.playing }) },
    ],
    Slices: [
      step("Previous", "ArrowUp", -1),
      step("Next", "ArrowDown", 1),
      step("Ten back", "PageUp", -10),
      step("Ten on", "PageDown", 10),
      { name: "Zoom in", key: "+", run: () => grid.current && zoomBy(grid.current, 1.25) },
      { name: "Zoom out", key: "-", run: () => grid.current && zoomBy(grid.current, 0.8) },
    ],
    "CT windows": Object.entries(CT_WINDOWS)
      .slice(0, 5)
      .map(([window, name], n) => ({
        name,
        key: `${n + 5}`,
        run: () => workspace.pane?.volume.unit === "HU" && workspace.pane.change({ window }),
      })),
  };
}

/** @param {KeyboardEvent} event As the commands name their keys. Empty if a control needs the key. */
function keyOf({ key, target, ctrlKey, metaKey, shiftKey, altKey }) {
  const control = target instanceof Element && target.closest("input, textarea, select, button, summary, a, dialog");
  const typing =
    control && control.matches("textarea, input:not([type]), [type=number], [type=password], [type=search]");
  const forControl =
    key === " " || (key.length > 1 && (control instanceof HTMLInputElement || control instanceof HTMLSelectElement));
  if (altKey || typing || document.querySelector("dialog[open]") || (control && forControl)) return "";
  const name = { " ": "Space", Backspace: "Delete", "=": "+" }[key] ?? (key.length > 1 ? key : key.toUpperCase());
  return ctrlKey || metaKey ? `Ctrl+${name === "Z" && shiftKey ? "Y" : name}` : name;
}

/** @type {(workspace: Workspace, grid: import("./view/grid.js").Grid) => void} */
export function mountCommands(workspace, grid) {
  const groups = Object.entries(commands(workspace, grid));
  const buttons = (/** @type {Command[]} */ all) =>
    all.flatMap(({ name, key, icon, run, on }) => (icon ? [iconButton(icon, `${name} (${key})`, run, on)] : []));
  const bar = groups
    .map(([name, all]) => element("div", { role: "group", ariaLabel: name }, ...buttons(all)))
    .filter((group) => group.firstChild);
  workspace.addEventListener(
    "change",
    panel(
      byId("tools", HTMLElement),
      () => [],
      () => bar,
    ),
  );
  for (const [title, all] of groups) {
    const rows = all.flatMap(({ name, key = "" }) => [
      element("dt", {}, element("kbd", {}, key)),
      element("dd", {}, name),
    ]);
    byId("keys", HTMLElement).append(element("section", {}, element("h3", {}, title), element("dl", {}, ...rows)));
  }
  document.addEventListener("keydown", (event) => {
    const command = groups.flatMap(([, all]) => all).find(({ key }) => key === keyOf(event));
    if (command) event.preventDefault();
    command?.run();
  });
}
