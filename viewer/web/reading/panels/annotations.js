// The list of the annotations of the study that is being read.
import { element, report, sentence } from "../../shell/dom.js";
import { rounded } from "../../shell/format.js";
import { addMark } from "../tools/drawing.js";
import { REGIONS, normalOf } from "../tools/figures.js";
import { STANDARD } from "../state/pane.js";
import { cross, dot, mean, plus, unit } from "../vectors.js";
import { button, colorWell, field, following, hint, iconButton, row } from "./controls.js";

/** @typedef {import("../../types.js").Annotation} Annotation */
/** @typedef {import("../state/workspace.js").Workspace} Workspace */

/** @type {Record<string, string>} */
const UNITS = { deg: "°", mm2: " mm²", px2: " px²" };
/** @type {Record<string, string>} */
const VALUES = { mean: "Mean", deviation: "SD", minimum: "Min", maximum: "Max" };

/** @param {Annotation} mark */
function summary({ kind, measurements = [] }) {
  const sizes = measurements.filter(({ name }) => !(name in VALUES));
  if (!sizes.length) return sentence(kind);
  return sizes.map(({ value }) => value.toFixed(1)).join(" × ") + (UNITS[sizes[0].unit] ?? ` ${sizes[0].unit}`);
}

/** @param {Annotation} mark */
function details({ measurements = [] }) {
  const values = measurements.filter(({ name }) => name in VALUES);
  const parts = values.map(({ name, value }) => `${VALUES[name]} ${rounded(value)}`);
  return `${parts.join(" · ")} ${values[0]?.unit ?? ""}`.trim();
}

/**
 * Turns the planes too, if it lies on an oblique one.
 * @type {(workspace: Workspace, mark: Annotation) => Promise<void>}
 */
async function goTo(workspace, { id, kind, volume, points, frame }) {
  if (workspace.pane?.volume.id !== volume) await workspace.open(volume);
  const { pane } = workspace;
  if (pane?.volume.id !== volume) return;
  const normal = REGIONS.includes(kind) ? normalOf(points) : null;
  if (normal && pane.volume.kind === "volume") {
    const alike = (/** @type {string} */ view) => Math.abs(dot(pane.normalOf(view), normal));
    const [nearest] = Object.keys(STANDARD).sort((a, b) => alike(b) - alike(a));
    if (alike(nearest) < 1 - 1e-9) pane.change({ axes: null, acquired: true });
    if (alike(nearest) < 1 - 1e-9) {
      const { direction: usual, up: upward } = STANDARD[nearest];
      const direction = plus([0, 0, 0], normal, Math.sign(dot(normal, usual)) || 1);
      pane.change({
        axes: { ...STANDARD, [nearest]: { direction, up: unit(cross(cross(direction, upward), direction)) } },
      });
    }
  }
  pane.change({ focus: kind === "arrow" ? points[0] : mean(points), frame: frame ?? 0, framing: {} });
  workspace.change({ selected: id });
}

/** @type {(workspace: Workspace, pane: import("../state/pane.js").Pane) => import("./controls.js").Child[]} */
export function annotationsPanel(workspace, pane) {
  const marks = workspace.marksOf(pane.study.uid);
  const entry = (/** @type {Annotation} */ first) => {
    const now = () => marks.items.get(first.id) ?? first;
    const edit = (/** @type {object} */ changes, before = now()) =>
      workspace.history.edit(marks, before, { ...before, ...changes });
    // Text that someone else changes while we type is a conflict, not ours to replace.
    let typedOver = first.text;
    const retype = (/** @type {string} */ text) => edit({ text }, { ...now(), text: typedOver });
    const label = field("Label", () => now().text, retype, {
      maxLength: 1024,
      onfocus: () => (typedOver = now().text),
    });
    const [name, values] = [
      button("", () => goTo(workspace, now()).catch(report)),
      element("small", { className: "quiet" }),
    ];
    const remove = iconButton("close", "Delete", () => workspace.history.edit(marks, now(), undefined));
    const item = element(
      "li",
      {},
      row(
        name,
        colorWell(
          "Colour",
          () => now().color,
          (color) => edit({ color }),
        ),
        iconButton(
          "hide",
          "Hide",
          () => edit({ hidden: !now().hidden }),
          () => now().hidden,
        ),
        remove,
      ),
      label,
      values,
    );
    return following(item, () => {
      [name.textContent, values.textContent, remove.ariaLabel] = [
        summary(now()),
        details(now()),
        `Delete ${summary(now())}`,
      ];
      item.classList.toggle("chosen", workspace.selected === first.id);
    });
  };
  return [
    marks.items.size ? element("ul", {}, ...marks.list.map(entry)) : hint("Choose a tool above, then mark a view."),
    pane.volume.kind === "volume" &&
      button("Add a label at the crosshair", () => addMark(workspace, pane, "point", [pane.state.focus])),
  ];
}
