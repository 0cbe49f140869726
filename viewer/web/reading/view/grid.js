// Lays the viewports out, and takes series that are dropped on them.
import { report } from "../../shell/dom.js";
import { sceneFor } from "../state/scenes.js";
import { attachGestures } from "../tools/gestures.js";
import { showHandles } from "../tools/handles.js";
import { showStrokes, shownStrokes } from "../tools/sketching.js";
import { FrameStream } from "./stream.js";
import { Viewport } from "./viewport.js";

export const SERIES_TYPE = "application/x-voxport-volume";
const CAPTURE_HEIGHT = 768;
const SLICES = ["axial", "coronal", "sagittal"];

export class Grid {
  /** @type {Viewport[]} */
  viewports = [];
  /** @type {((viewport: Viewport) => void)[]} Each draws over a viewport, after any change. */
  decorators = [];
  stream = new FrameStream();

  /**
   * @param {HTMLElement} host
   * @param {import("../state/workspace.js").Workspace} workspace
   */
  constructor(host, workspace) {
    this.host = host;
    this.workspace = workspace;
    workspace.addEventListener("change", () => this.#update());
    workspace.addEventListener("marks", () => this.viewports.forEach((one) => one.refresh()));
    host.addEventListener("frame", ({ target }) => target instanceof Viewport && this.#decorate(target));
  }

  /** The one that keys act on. */
  get current() {
    const { pane, view } = this.workspace;
    const own = this.viewports.filter((one) => one.pane === pane);
    return own.find((one) => one.view === view) ?? own.at(0);
  }

  /** @param {string} [study] Only the views of this one. */
  scenes(study) {
    return this.viewports
      .filter(({ shown, pane }) => shown && (study ?? pane.study.uid) === pane.study.uid)
      .map((viewport) => this.scene(viewport, CAPTURE_HEIGHT));
  }

  /** @type {(viewport: Viewport, height: number) => import("../../types.js").Scene} With any sketch that shows. */
  scene(viewport, height) {
    const { pane, view, clientWidth, clientHeight } = viewport;
    const scene = sceneFor(pane, view, [Math.round((height * clientWidth) / clientHeight), height]);
    return { ...scene, overlay: { ...Object(scene.overlay), strokes: shownStrokes(viewport, this.workspace) } };
  }

  /** @returns {[number, string][]} The pane and view of each viewport. */
  #wanted() {
    const { panes, layout, view, active } = this.workspace;
    const chosen = (/** @type {number} */ slot) =>
      panes[slot].mainView === "stack" || view === "stack" ? panes[slot].mainView : view;
    if (!panes[0]) return [];
    if (layout === "compare") return panes.map((_, slot) => [slot, chosen(slot)]);
    if (layout === "one" || panes[active].mainView === "stack") return [[active, chosen(active)]];
    return [...SLICES, "3d"].map((name) => [active, name]);
  }

  #update() {
    const { panes, layout, corners, tool } = this.workspace;
    const before = this.viewports;
    this.viewports = this.#wanted().map(
      ([slot, view]) => before.find((one) => one.pane === panes[slot] && one.view === view) ?? this.#make(slot, view),
    );
    for (const old of before) if (!this.viewports.includes(old)) old.remove();
    if (this.viewports.length) this.host.querySelector("p")?.remove();
    this.viewports.forEach((one, place) => one.isConnected || this.host.insertBefore(one, this.host.children[place]));
    Object.assign(this.host.dataset, { layout: this.viewports.length < 2 ? "one" : layout, corners, tool });
    for (const one of this.viewports) {
      one.classList.toggle("current", one === this.current && this.viewports.length > 1);
      this.#decorate(one);
    }
  }

  /** @param {Viewport} viewport */
  #decorate(viewport) {
    showHandles(viewport, this.workspace);
    showStrokes(viewport, this.workspace);
    for (const decorate of this.decorators) decorate(viewport);
  }

  /** @type {(slot: number, view: string) => Viewport} */
  #make(slot, view) {
    const viewport = new Viewport(view, slot, this.workspace.panes[slot], this.stream);
    attachGestures(viewport, this.workspace);
    viewport.ondragover = (event) => void (event.dataTransfer?.types.includes(SERIES_TYPE) && event.preventDefault());
    viewport.ondrop = (event) => {
      event.preventDefault();
      this.workspace.open(event.dataTransfer?.getData(SERIES_TYPE) ?? "", slot).catch(report);
    };
    return viewport;
  }
}
