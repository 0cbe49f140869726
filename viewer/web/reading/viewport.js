// One view. It has at most one request under way, so a slow link skips scenes and never queues them.
import { element, sentence } from "../shell/dom.js";
import { rounded } from "../shell/format.js";
import { drawn, svg } from "./shapes.js";
import { plus } from "./vectors.js";

/** @typedef {import("../types.js").Frame} Frame */
/** @typedef {import("../types.js").Scene} Scene */
/**
 * @typedef {object} Asked
 * @property {Scene} scene
 * @property {string} wanted Equal for requests that give the same picture.
 * @property {number[]} size
 * @property {number} ratio
 * @property {number} frame
 * @property {string} volume
 * @property {boolean} moving
 */

const SETTLE_MS = 140;
const LONGEST_SIDE = 4096;

export class Viewport extends HTMLElement {
  /** @type {(Asked & {header: Frame}) | null} What is on screen, which is what a click refers to. */
  shown = null;
  /** @type {(Asked & {id: number}) | null} */
  #asked = null;
  #busy = false;
  #answered = "";
  #edition = 0;
  #changedAt = -Infinity;
  #burst = false;
  #timer = 0;
  #canvas = element("canvas");
  #overlay = svg("g", {});
  #sketch = svg("g", {});
  #sheet = svg("svg", { "aria-hidden": "true" });
  #title = element("div", { className: "corner top" });
  #details = element("div", { className: "corner bottom" });
  #message = element("div", { className: "message" }, "Loading…");
  #resizing = new ResizeObserver(() => this.#ask());

  /**
   * @param {string} view
   * @param {import("./state.js").Reading} reading
   * @param {import("./stream.js").FrameStream} stream
   */
  constructor(view, reading, stream) {
    super();
    this.view = view;
    this.reading = reading;
    this.stream = stream;
  }

  connectedCallback() {
    Object.assign(this, { tabIndex: 0, role: "img", ariaLabel: `${this.#name} view`, ariaBusy: "true" });
    this.dataset.viewport = this.view;
    this.#sheet.append(this.#overlay, this.#sketch);
    this.append(this.#canvas, this.#sheet, this.#title, this.#details, this.#message);
    this.stream.receivers.set(this.view, this);
    this.reading.addEventListener("change", () => this.#changed());
    this.#resizing.observe(this);
  }

  disconnectedCallback() {
    this.#resizing.disconnect();
  }

  /** Asks again although the scene is the same, as after an annotation changed. */
  refresh() {
    this.#edition++;
    this.#ask();
  }

  onConnect() {
    this.#busy = false;
    this.refresh();
  }

  /** @type {(id: number, detail: string) => void} */
  onProblem(id, detail) {
    if (id !== this.#asked?.id) return;
    // The last picture is not of this scene, so it must not stay.
    [this.shown, this.#canvas.width, this.#message.textContent] = [null, 0, sentence(detail)];
    this.#overlay.replaceChildren();
    this.#finish({ ...this.#asked, moving: false });
  }

  /** @type {(header: Frame, picture: Blob | null) => Promise<void>} */
  async onFrame(header, picture) {
    const bitmap = picture && (await createImageBitmap(picture));
    const asked = this.#asked;
    if (header.id !== asked?.id) return;
    this.#message.textContent = header.loaded < 1 ? `Loading ${Math.floor(header.loaded * 100)}%` : "";
    if (bitmap) this.#show({ ...asked, header }, bitmap);
    if (header.loaded < 1) this.#busy = false;
    else this.#finish(asked);
  }

  /**
   * The picture's pixel coordinates under a pointer.
   * @param {{clientX: number, clientY: number}} event
   */
  pixelAt({ clientX, clientY }) {
    const box = this.getBoundingClientRect();
    const [width, height] = this.shown?.size ?? [box.width, box.height];
    const zoom = Math.min(box.width / width, box.height / height);
    return [
      (clientX - box.x - box.width / 2) / zoom + width / 2,
      (clientY - box.y - box.height / 2) / zoom + height / 2,
    ];
  }

  /**
   * The point of the picture's plane under a pointer.
   * @param {{clientX: number, clientY: number}} event
   */
  pointAt(event) {
    if (!this.shown) return null;
    const [{ center, right, up, height }, size] = [this.shown.header.camera, this.shown.size];
    const [x, y] = this.pixelAt(event).map((value, axis) => ((value - size[axis] / 2) * height) / size[1]);
    return plus(plus(center, right, x), up, -y);
  }

  /** @param {import("../types.js").Shape[]} shapes Of a mark that is still being made. */
  sketch(shapes) {
    this.#sketch.replaceChildren(...shapes.map((shape) => drawn(shape, this.shown?.ratio ?? 1)));
  }

  get #name() {
    return { "3d": "3D", stack: "Image" }[this.view] ?? sentence(this.view);
  }

  #changed() {
    const now = performance.now();
    // A single step of a slice is quick at full quality. A run of them, or any change in 3D, is not.
    this.#burst = this.view === "3d" || now - this.#changedAt < SETTLE_MS;
    this.#changedAt = now;
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#burst = false;
      this.#ask();
    }, SETTLE_MS);
    this.#ask();
  }

  #ask() {
    if (!this.clientHeight || !this.clientWidth) return;
    const ratio = Math.min(devicePixelRatio, LONGEST_SIDE / Math.max(this.clientWidth, this.clientHeight));
    const size = [this.clientWidth, this.clientHeight].map((side) => Math.max(Math.round(side * ratio), 1));
    const [scene, moving] = [this.reading.scene(this.view, size), this.#burst];
    const wanted = JSON.stringify([scene, this.#edition]);
    const settled = this.#answered === `${wanted}false`;
    this.ariaBusy = String(!settled || this.#busy);
    if (this.#busy || settled || this.#answered === `${wanted}${moving}`) return;
    const id = this.stream.send({ viewport: this.view, scene, moving, pixel_ratio: ratio });
    this.#busy = id > 0;
    this.#asked = { id, wanted, scene, size, ratio, moving, frame: this.reading.frame, volume: this.reading.volume.id };
  }

  /** @param {Asked} asked */
  #finish(asked) {
    [this.#busy, this.#answered] = [false, `${asked.wanted}${asked.moving}`];
    this.#ask();
    this.dispatchEvent(new Event("frame", { bubbles: true }));
  }

  /** @type {(shown: Asked & {header: Frame}, bitmap: ImageBitmap) => void} */
  #show(shown, bitmap) {
    const { slice, window, shapes } = shown.header;
    this.shown = shown;
    Object.assign(this.#canvas, { width: bitmap.width, height: bitmap.height })
      .getContext("2d")
      ?.drawImage(bitmap, 0, 0);
    bitmap.close();
    this.#sheet.setAttribute("viewBox", `0 0 ${shown.size.join(" ")}`);
    this.#overlay.replaceChildren(...shapes.map((shape) => drawn(shape, shown.ratio)));
    const [index, count] =
      this.view === "stack" ? [shown.frame, this.reading.volume.frame_count] : [slice?.index, slice?.count];
    const tilted = this.reading.acquired && this.reading.tiltedView === this.view ? " (as acquired)" : "";
    this.#title.textContent = this.#name + tilted + (index === undefined ? "" : ` · ${index + 1} / ${count}`);
    this.#details.textContent = slice && window ? `W ${rounded(window.width)}  L ${rounded(window.center)}` : "";
  }
}

customElements.define("voxport-viewport", Viewport);
