// Bookmarks, which restore the whole page, and presets, which carry a look to other studies.
import { element, notify, report } from "../../shell/dom.js";
import { newId } from "../state/collection.js";
import { usualLook } from "../state/pane.js";
import { PAGE_VERSION, pageOf } from "../state/workspace.js";
import { icon } from "../icons.js";
import { button, iconButton, row } from "./controls.js";

/** @typedef {import("../state/workspace.js").Workspace} Workspace */
/** @typedef {import("../../types.js").SavedView} SavedView */
/** @typedef {import("./controls.js").Child} Child */

/**
 * @type {(workspace: Workspace, collection: Workspace["presets"], what: string, content: ()
 *   => Omit<SavedView, "id" | "name">) => HTMLElement}
 */
function saveForm({ history }, collection, what, content) {
  const name = element("input", {
    ariaLabel: `Name of the ${what}`,
    placeholder: `Name of the ${what}`,
    required: true,
    pattern: ".*\\S.*",
    maxLength: 120,
  });
  const form = element(
    "form",
    { className: "row" },
    name,
    element("button", { ariaLabel: `Save the ${what}` }, "Save"),
  );
  form.onsubmit = (event) => {
    event.preventDefault();
    history.edit(collection, undefined, { id: newId(), name: name.value.trim(), ...content() });
  };
  return form;
}

/** @type {(workspace: Workspace, scenes: () => import("../../types.js").Scene[]) => Child[]} */
export function bookmarksPanel(workspace, scenes) {
  const { bookmarks } = workspace;
  const entry = (/** @type {SavedView} */ one) =>
    row(
      button(one.name, () => workspace.restore(one).catch(report)),
      element(
        "a",
        { className: "icon", href: `?bookmark=${one.id}`, title: "Its link", ariaLabel: `Link to ${one.name}` },
        icon("link"),
      ),
      iconButton("close", `Delete ${one.name}`, () =>
        workspace.history.edit(bookmarks, bookmarks.items.get(one.id), undefined),
      ),
    );
  return [
    ...bookmarks.list.map(entry),
    saveForm(workspace, bookmarks, "bookmark", () => ({ scenes: scenes(), page: workspace.snapshot() })),
  ];
}

/** @type {(workspace: Workspace, pane: import("../state/pane.js").Pane) => Child[]} */
export function presetsPanel(workspace, pane) {
  const [{ presets }, { volume }] = [workspace, pane];
  const lookOf = (/** @type {object} */ state) =>
    Object.fromEntries(Object.entries(state).filter(([name]) => name in usualLook(volume)));
  const apply = async (/** @type {SavedView} */ preset) => {
    const { look, modality } = pageOf(preset);
    pane.change(lookOf(look));
    if (modality !== volume.modality)
      notify(`That preset was made for ${modality}, so its values may not suit ${volume.modality}.`);
  };
  const entry = (/** @type {SavedView} */ one) =>
    row(
      button(one.name, () => apply(one).catch(report)),
      iconButton("close", `Delete ${one.name}`, () =>
        workspace.history.edit(presets, presets.items.get(one.id), undefined),
      ),
    );
  return [
    ...presets.list.map(entry),
    saveForm(workspace, presets, "preset", () => ({
      page: { version: PAGE_VERSION, modality: volume.modality, look: lookOf(pane.state) },
    })),
  ];
}
