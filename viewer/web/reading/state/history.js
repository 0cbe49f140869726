// Undo and redo, across annotations, sketches and structures.
import { notify } from "../../shell/dom.js";

/** @typedef {{back: () => unknown, forth: () => unknown}} Step Each gives false if it can no longer be taken. */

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
    /** @type {(from: Item | undefined, to: Item | undefined) => () => unknown} */
    const move = (from, to) => () => collection.same(collection.items.get(id), from) && collection.set(id, to);
    this.record(move(after, before), move(before, after));
    collection.set(id, after, before);
  }

  /** @type {(back: Step["back"], forth: Step["forth"]) => void} */
  record(back, forth) {
    this.done.push({ back, forth });
    this.undone = [];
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
    if (step?.back() === false) notify("That has been changed since, so it is left as it is.", "error");
    else if (step) to.push({ back: step.forth, forth: step.back });
  }
}
