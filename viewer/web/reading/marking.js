// The length and point tools.
import { call } from "../shell/api.js";
import { notify, report } from "../shell/dom.js";
import { distance } from "./vectors.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */
/** @typedef {import("../types.js").Vector} Vector */

const COLOR = "#ffd23f";
const CLICK_PIXELS = 4;

export class Marking {
  /** @type {{viewport: Viewport, point: Vector, pixel: number[], frame: number} | null} A length's first end. */
  #start = null;
  #pressedAt = [0, 0];

  /** @param {import("./annotations.js").AnnotationList} annotations */
  constructor(annotations) {
    this.annotations = annotations;
  }

  /** @type {(viewport: Viewport, event: PointerEvent) => boolean} Whether a tool took the press. */
  press(viewport, event) {
    const [{ reading, view, shown }, point] = [viewport, viewport.pointAt(event)];
    this.#pressedAt = viewport.pixelAt(event);
    if (view === "3d" || !point || !shown) return false;
    if (reading.tool === "length" && this.#start?.viewport !== viewport) {
      this.cancel();
      this.#start = { viewport, point, pixel: this.#pressedAt, frame: shown.frame };
    }
    return reading.tool === "length" || reading.tool === "point";
  }

  /** @type {(viewport: Viewport, event: PointerEvent) => void} */
  move(viewport, event) {
    const [start, point, pixel] = [this.#start, viewport.pointAt(event), viewport.pixelAt(event)];
    if (start?.viewport !== viewport || !point) return;
    const size = 12.5 * (viewport.shown?.ratio ?? 1);
    const text = `${distance(start.point, point).toFixed(1)} ${viewport.reading.volume.length_unit}`;
    viewport.sketch([
      { shape: "line", color: COLOR, points: [start.pixel, pixel] },
      { shape: "label", color: COLOR, at: [pixel[0] + size, pixel[1] - size], text, anchor: "start", size },
    ]);
  }

  /** @type {(viewport: Viewport, event: PointerEvent) => void} */
  release(viewport, event) {
    const [start, point, pixel] = [this.#start, viewport.pointAt(event), viewport.pixelAt(event)];
    const near = (/** @type {number[]} */ [x, y]) => Math.hypot(pixel[0] - x, pixel[1] - y) < CLICK_PIXELS;
    if (!point || event.shiftKey) return;
    if (start?.viewport === viewport && !near(start.pixel)) {
      this.cancel();
      this.#add(viewport, "length", [start.point, point]).catch(report);
    } else if (viewport.reading.tool === "point" && near(this.#pressedAt)) {
      this.#addPoint(viewport, point, pixel).catch(report);
    }
  }

  cancel() {
    this.#start?.viewport.sketch([]);
    this.#start = null;
  }

  /** @type {(viewport: Viewport, onPlane: Vector, pixel: number[]) => Promise<void>} */
  async #addPoint(viewport, onPlane, pixel) {
    const scene = viewport.shown?.scene;
    const point = viewport.view === "3d" ? (await call("POST", "/pick", { scene, pixel })).point : onPlane;
    if (point) await this.#add(viewport, "point", [point]);
    else notify("There is nothing at that place to label.");
  }

  /** @type {(viewport: Viewport, kind: string, points: Vector[]) => Promise<void>} */
  #add({ shown, view }, kind, points) {
    return this.annotations.add({ kind, points, volume: shown?.volume, frame: view === "stack" ? shown?.frame : null });
  }
}
