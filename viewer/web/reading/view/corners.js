// The text in a viewport's corners. It is written together with the picture that it describes.
import { call } from "../../shell/api.js";
import { element, sentence } from "../../shell/dom.js";
import { isoDate, personName, rounded } from "../../shell/format.js";
import { dot } from "../vectors.js";

/** @typedef {import("./viewport.js").Shown} Shown */
/** @typedef {import("../../types.js").Vector} Vector */

const SIDES = ["RL", "AP", "FH"];
/** @type {Record<string, string>} */
const SLABS = { mip: "MIP", minip: "MinIP", average: "Average" };

/** @param {string} view */
export const viewName = (view) => ({ "3d": "3D", stack: "Image" })[view] ?? sentence(view);

/** @type {(lines: unknown[], joint?: string) => string} */
const joined = (lines, joint = "\n") => lines.filter(Boolean).join(joint);

export class Corners {
  #patient = element("div", { className: "corner top left" });
  #series = element("div", { className: "corner top right" });
  #position = element("div");
  #value = element("div");
  #alerts = element("div", { className: "alerts" });
  /** @type {string[]} */
  #wanted = [];
  #probing = false;
  elements = [
    this.#patient,
    this.#series,
    element("div", { className: "corner bottom left" }, this.#value, this.#position),
    this.#alerts,
  ];

  /** @type {(view: string, pane: import("../state/pane.js").Pane, shown: Shown) => void} */
  write(view, pane, { volume, state, header: { slice, window, camera } }) {
    const { study } = pane;
    this.#patient.textContent = joined([personName(study.patient_name), study.patient_id]);
    this.#series.textContent = joined([
      isoDate(study.date),
      volume.description || volume.modality,
      volume.label,
      state.fused.length > 0 && "Fused",
    ]);
    const [index, count] = view === "stack" ? [state.frame, volume.frame_count] : [slice?.index, slice?.count];
    const isOutside =
      slice && view !== "stack" && (slice.first > slice.step || slice.first + slice.count * slice.step < 0);
    const plane = slice && view !== "stack";
    const axis = camera.direction.findIndex((part) => Math.abs(part) > 0.999_999);
    const kind = plane && pane.showsAcquired(view) ? " (as acquired)" : plane && axis < 0 ? " (oblique)" : "";
    const height = dot(camera.center, camera.direction) * camera.direction[axis];
    const place = plane && axis >= 0 && `${SIDES[axis][Number(height > 0)]} ${Math.abs(height).toFixed(1)} mm`;
    const scale = volume.suv_factor ?? 1;
    const levels = window && `W ${rounded(window.width * scale)} L ${rounded(window.center * scale)}`;
    this.#position.textContent = joined([
      plane && state.slab && `${SLABS[state.slabMode]} ${state.slab} mm`,
      slice && levels && levels + (volume.suv_factor ? " SUV" : ""),
      place,
      joined(
        [viewName(view) + kind, isOutside ? "outside the scan" : index !== undefined && `${index + 1} / ${count}`],
        " · ",
      ),
    ]);
    const others = volume.warnings.length - Number(volume.lossy);
    const warned = others > 0 && (others > 1 ? `${others} warnings` : "1 warning");
    this.#alerts.textContent = joined([volume.lossy && "Lossy", warned], " · ");
    this.#alerts.title = volume.warnings.join("\n");
    this.#value.textContent = "";
  }

  /** @type {(shown: Shown | null, point: Vector | null) => Promise<void>} Shows the values at the newest point. */
  async probe(shown, point) {
    const frame = shown?.volume.kind === "stack" ? `&frame=${shown.state.frame}` : "";
    const volumes = shown ? [shown.volume.id, ...shown.state.fused.map(({ volume }) => volume)] : [];
    this.#wanted = point
      ? volumes.map((id) => `/volumes/${id}/probe?point=${point.map((x) => x.toFixed(6))}${frame}`)
      : [];
    if (!this.#wanted.length) this.#value.textContent = "";
    while (this.#wanted.length && !this.#probing) {
      const paths = this.#wanted;
      this.#probing = true;
      const texts = await Promise.all(paths.map(valueAt));
      this.#probing = false;
      if (this.#wanted.length) this.#value.textContent = joined(texts);
      if (this.#wanted === paths) return;
    }
  }
}

/** @param {string} path */
async function valueAt(path) {
  const { value = null, unit, suv, rgb, padding } = await call("GET", path).catch(() => ({}));
  if (value === null || padding) return "";
  return rgb ? `RGB ${rgb.join(" ")}` : suv ? `SUV ${rounded(suv)}` : `${rounded(value)} ${unit}`;
}
