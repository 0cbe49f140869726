// Undo and redo, across annotations and sketches.
import { notify } from "../../shell/dom.js";

/** @typedef {import("./collection.js").Collection<any>} Collection */
/** @typedef {{collection: Collection, id: string, before: any, after: any}} Step */

export class History {
  /** @type {Step[]} */
  done = [];
  /** @type {Step[]} */
  undone = [];

  /**
   * @template {{id: string}} Item
   * @param {import("./collection.js").Collection<Item>} collection
   * @param {Item | undefined} before Undefined to add.
   * @param {Item | undefined} after Undefined to delete.
   */
  edit(collection, before, after) {
    const id = (after ?? before)?.id ?? "";
    this.done.push({ collection, id, before, after });
    this.undone = [];
    collection.set(id, after, before);
  }

  undo() {
    this.#reverse(this.done, this.undone);
  }

  redo() {
    this.#reverse(this.undone, this.done);
  }

  /** @type {(from: Step[], to: Step[]) => void} */
  #reverse(from, to) {
    const step = from.pop();
    if (!step) return;
    const { collection, id, before, after } = step;
    if (!collection.same(collection.items.get(id), after)) {
      return notify("That has been changed since, so it is left as it is.", "error");
    }
    to.push({ collection, id, before: after, after: before });
    collection.set(id, before);
  }
}
