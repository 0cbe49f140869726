// The study's annotations, and the list that shows them.
import { all, call } from "../shell/api.js";
import { byId, element, report } from "../shell/dom.js";

/** @typedef {import("../types.js").Annotation} Annotation */

export class AnnotationList {
  /** @type {Promise<unknown>} The changes under way. A report must wait for them. */
  saving = Promise.resolve();

  /**
   * @param {string} studyPath
   * @param {() => void} onChange
   * @param {(annotation: Annotation) => void} onChoose
   */
  constructor(studyPath, onChange, onChoose) {
    this.path = `${studyPath}/annotations`;
    this.onChange = onChange;
    this.onChoose = onChoose;
  }

  async load() {
    const annotations = await all(this.path);
    byId("annotations", HTMLElement).replaceChildren(...annotations.map((annotation) => this.#row(annotation)));
    this.#changed();
  }

  /** @param {object} mark */
  add(mark) {
    return this.#inTurn(async () => {
      const added = await call("POST", this.path, mark);
      const row = byId("annotations", HTMLElement).appendChild(this.#row(added));
      if (added.kind === "point") row.querySelector("input")?.focus();
    });
  }

  /** @param {Annotation} annotation */
  #row(annotation) {
    const path = `${this.path}/${annotation.id}`;
    const [measured] = annotation.measurements;
    const label = element("input", {
      value: annotation.text,
      placeholder: "Label",
      ariaLabel: "Label",
      maxLength: 1024,
    });
    label.addEventListener("keydown", (event) => event.key === "Enter" && !event.isComposing && label.blur());
    label.onchange = () =>
      this.#inTurn(async () => {
        const { kind, volume, points, color, frame, revision } = annotation;
        annotation = await call("PUT", path, { kind, volume, points, color, frame, revision, text: label.value });
      }).catch(report);
    const remove = () => this.#inTurn(() => call("DELETE", path).then(() => row.remove())).catch(report);
    const name = measured ? `${measured.value.toFixed(1)} ${measured.unit}` : "Point";
    const row = element(
      "li",
      {},
      element("button", { title: "Show it", onclick: () => this.onChoose(annotation) }, name),
      label,
      element("button", { title: "Delete", ariaLabel: `Delete ${name}`, onclick: remove }, "×"),
    );
    return row;
  }

  /** @param {() => Promise<void>} change */
  #inTurn(change) {
    const done = this.saving.then(change).then(() => this.#changed());
    this.saving = done.catch(() => {});
    return done;
  }

  #changed() {
    byId("no-annotations", HTMLElement).hidden = byId("annotations", HTMLElement).childElementCount > 0;
    this.onChange();
  }
}
