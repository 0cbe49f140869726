// One view. It has at most one request under way, so a slow link skips scenes and never queues them.
import { element, sentence } from "../../shell/dom.js";
import { sceneFor } from "../state/scenes.js";
import { Corners, viewName } from "./corners.js";
import { Lens } from "./lens.js";
import { drawn, svg } from "./shapes.js";

/** @typedef {import("../../types.js").Frame} Frame */
/**
 * @typedef {object} Asked
 * @property {import("../../types.js").Scene} scene
 * @property {string} wanted Equal for requests that give the same picture.
 * @property {number[]} size
 * @property {number} ratio
 * @property {import("../../types.js").Volume} volume
 * @property {import("../state/pane.js").PaneState} state
 * @property {boolean} moving
 */
/** @typedef {Asked & {header: Frame, lens: Lens}} Shown */

const SETTLE_MS = 140;
const LONGEST_SIDE = 4096;

/** It shows one pane for its whole life, so no picture can come under another patient's name. */
export class Viewport extends HTMLElement {
  /** Whether a drag or a mark is under way. */
  isInUse = () => false;
  /** @type {Shown | null} What is on screen, which is what a click refers to. */
  shown = null;
  corners = new Corners();
  /** From the bottom up. */
  layers = {
    strokes: svg("g", {}),
    overlay: svg("g", {}),
    handles: svg("g", { class: "handles" }),
    draft: svg("g", {}),
  };
  /** @type {(Asked & {id: number, at: number}) | null} */
  #asked = null;
  #busy = false;
  #answered = "";
  #edition = 0;
  #lag = 0;
  #last = { scene: "", at: -Infinity };
  #burst = false;
  #timer = 0;
  #canvas = element("canvas");
  #sheet = svg("svg", { "aria-hidden": "true" });
  #message = element("div", { className: "message" }, "Loading…");
  #resizing = new ResizeObserver(() => this.#ask());
  #listener = () => this.#changed();

  /**
   * @param {string} view
   * @param {number} slot Which of the workspace's panes it shows.
   * @param {import("../state/pane.js").Pane} pane
   * @param {import("./stream.js").FrameStream} stream
   */
  constructor(view, slot, pane, stream) {
    super();
    this.view = view;
    this.paneNumber = slot;
    this.pane = pane;
    this.stream = stream;
    this.key = `${slot} ${view}`;
  }

  connectedCallback() {
    Object.assign(this, { tabIndex: 0, role: "group", ariaLabel: `${viewName(this.view)} view`, ariaBusy: "true" });
    this.dataset.viewport = this.view;
    this.#sheet.append(...Object.values(this.layers));
    this.append(this.#canvas, this.#sheet, ...this.corners.elements, this.#message);
    this.stream.receivers.set(this.key, this);
    this.pane.addEventListener("change", this.#listener);
    this.#resizing.observe(this);
  }

  disconnectedCallback() {
    this.#resizing.disconnect();
    this.pane.removeEventListener("change", this.#listener);
  }

  /** Null in stereo, where a pixel is not one ray. */
  get lens() {
    return this.shown && !(this.view === "3d" && this.shown.state.stereo) ? this.shown.lens : null;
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
    this.layers.overlay.replaceChildren();
    this.#finish({ ...this.#asked, moving: false });
  }

  /** @type {(header: Frame, picture: Blob | null) => Promise<void>} */
  async onFrame(header, picture) {
    const arrived = performance.now();
    const bitmap = picture && (await createImageBitmap(picture));
    const asked = this.#asked;
    if (header.id !== asked?.id) return;
    if (asked.moving && this.#busy) this.#lag = Math.max((arrived - asked.at) / 1000 - header.seconds, 0);
    this.#message.textContent = header.loaded < 1 ? `Loading ${Math.floor(header.loaded * 100)}%` : "";
    if (bitmap) this.#show({ ...asked, header, lens: new Lens(header.camera, asked.size, asked.ratio) }, bitmap);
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

  /** While the slice under the pointer is changing, its siblings leave it the processor, and then catch up. */
  get #givesWay() {
    const [leader, now] = [this.parentElement?.querySelector("voxport-viewport:hover"), performance.now()];
    if (!(leader instanceof Viewport) || leader === this || leader.pane !== this.pane) return false;
    return leader.view !== "3d" && now - leader.#last.at < SETTLE_MS;
  }

  #changed() {
    const [now, scene] = [performance.now(), JSON.stringify(sceneFor(this.pane, this.view, [1, 1]))];
    if (scene !== this.#last.scene) {
      // A single step of a slice is quick at full quality. A run of them, or any change in 3D, is not.
      this.#burst = this.view === "3d" || now - this.#last.at < SETTLE_MS;
      this.#last = { scene, at: now };
      this.#settleSoon();
    }
    queueMicrotask(() => this.#ask()); // Once every viewport has heard of the change.
  }

  #settleSoon() {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => {
      this.#burst = false;
      this.#ask();
    }, SETTLE_MS);
  }

  #ask() {
    if (!this.clientHeight || !this.clientWidth) return;
    const { volume, state } = this.pane;
    const ratio = Math.min(devicePixelRatio, LONGEST_SIDE / Math.max(this.clientWidth, this.clientHeight));
    const size = [this.clientWidth, this.clientHeight].map((side) => Math.max(Math.round(side * ratio), 1));
    // The first 3D picture is a quick one too, so that there is something to look at.
    const [scene, moving] = [
      sceneFor(this.pane, this.view, size),
      this.#burst || (this.view === "3d" && !this.#answered),
    ];
    const wanted = JSON.stringify([scene, this.#edition, volume.frame_count, this.pane.edition]);
    const settled = this.#answered === `${wanted}false`;
    this.ariaBusy = String(!settled || this.#busy);
    if (this.#busy || settled || this.#answered === `${wanted}${moving}`) return;
    if (this.#givesWay) return this.#settleSoon();
    const id = this.stream.send({ viewport: this.key, scene, moving, pixel_ratio: ratio, lag: this.#lag });
    this.#busy = id > 0;
    this.#asked = { id, at: performance.now(), wanted, scene, size, ratio, moving, volume, state };
  }

  /** @param {Asked} asked */
  #finish(asked) {
    [this.#busy, this.#answered] = [false, `${asked.wanted}${asked.moving}`];
    this.#ask();
    this.dispatchEvent(new Event("frame", { bubbles: true }));
  }

  /** @type {(shown: Shown, bitmap: ImageBitmap) => void} */
  #show(shown, bitmap) {
    this.shown = shown;
    Object.assign(this.#canvas, { width: bitmap.width, height: bitmap.height })
      .getContext("2d")
      ?.drawImage(bitmap, 0, 0);
    bitmap.close();
    this.#sheet.setAttribute("viewBox", `0 0 ${shown.size.join(" ")}`);
    this.layers.overlay.replaceChildren(...shown.header.shapes.map((shape) => drawn(shape, shown.ratio)));
    this.corners.write(this.view, this.pane, shown);
  }
}

customElements.define("voxport-viewport", Viewport);
