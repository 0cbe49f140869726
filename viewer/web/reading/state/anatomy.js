// How a pane shows its volume's structures. It is part of the pane's state, so bookmarks keep it.
import { all, call } from "../../shell/api.js";

/** @typedef {import("./pane.js").Pane} Pane */
/** @typedef {import("../../types.js").Style} Style */

export function usualAnatomy() {
  return {
    usual: /** @type {Style} */ ({}),
    styles: /** @type {Record<string, Style>} */ ({}),
    chosen: "",
    /** Whether the chosen one is all that shows. */
    isolated: false,
    fill: 0.25,
    outline: true,
  };
}

/** @param {Pane} pane */
export const pathOf = (pane) => `/volumes/${pane.volume.id}/structures`;

/** @param {Pane} pane */
export const chosenOf = ({ structures, state }) => structures.items.find(({ id }) => id === state.anatomy.chosen);

/** @type {(pane: Pane, id: string) => Style} */
export const styleOf = ({ state: { anatomy } }, id) => ({ ...anatomy.usual, ...anatomy.styles[id] });

/** @type {(pane: Pane, id: string) => boolean} */
export const isShown = (pane, id) => styleOf(pane, id).visible !== false && !styleOf(pane, id).removed;

/** @param {Pane} pane */
export const isIsolated = (pane) => pane.state.anatomy.isolated && Boolean(chosenOf(pane));

/** @type {(pane: Pane, changes: Partial<ReturnType<typeof usualAnatomy>>) => void} */
export function setAnatomy(pane, changes) {
  pane.change({ anatomy: { ...pane.state.anatomy, ...changes } });
}

/** @type {(pane: Pane, ids: string[], changes: Style) => void} */
export function restyle(pane, ids, changes) {
  const { styles } = pane.state.anatomy;
  const changed = ids.map((id) => [id, { ...styles[id], ...changes }]);
  setAnatomy(pane, { styles: { ...styles, ...Object.fromEntries(changed) } });
}

/** @param {Pane} pane The scene's layer for them, if there are any. */
export function structureLayers(pane) {
  const { usual, styles, chosen, fill, outline } = pane.state.anatomy;
  const layer = { volume: pane.volume.id, mode: "structures", fill, outline };
  if (!pane.structures.items.length) return [];
  if (!isIsolated(pane)) {
    return [{ ...layer, default: usual, styles: { ...styles, [chosen]: { ...styles[chosen], highlighted: true } } }];
  }
  const alone = { ...styles[chosen], visible: true, removed: false };
  return [{ ...layer, default: { ...usual, visible: false }, styles: { [chosen]: alone } }];
}

/** @type {WeakMap<Pane, object>} */
const newest = new WeakMap();

/** @param {Pane} pane */
export async function loadStructures(pane) {
  const request = {};
  newest.set(pane, request);
  const { items, next, refused } = await call("GET", `${pathOf(pane)}?limit=1000`);
  const found = { items: next ? [...items, ...(await all(next))] : items, refused };
  if (newest.get(pane) !== request || JSON.stringify(found) === JSON.stringify(pane.structures)) return;
  pane.edition += Number(JSON.stringify(found.items) !== JSON.stringify(pane.structures.items));
  pane.structures = found;
  pane.change();
}
