// One series on screen: how it looks, and where its views are. The state is plain data, so it can be saved.
import { usualAnatomy } from "./anatomy.js";
import { between, dot, unit } from "../vectors.js";

/** @typedef {import("../../types.js").Vector} Vector */
/** @typedef {import("../../types.js").Volume} Volume */
/** @typedef {import("../../types.js").Facing} Facing */
/** @typedef {import("../../types.js").VoiWindow | string | null} WindowChoice */
/** @typedef {{level: number, color: string, opacity: number}} Surface */
/** @typedef {{volume: string, colormap: string, opacity: number, window: WindowChoice, mode: string}} Fused */
/** @typedef {ReturnType<typeof usualLook> & ReturnType<typeof usualPlace>} PaneState */

/** @type {Record<string, Facing>} Slices are seen from the feet, the front and the patient's left. */
export const STANDARD = {
  axial: { direction: [0, 0, 1], up: [0, -1, 0] },
  coronal: { direction: [0, 1, 0], up: [0, 0, 1] },
  sagittal: { direction: [-1, 0, 0], up: [0, 0, 1] },
};
/** @type {Record<string, string>} */
export const VIEW_COLORS = { axial: "#8ab8ff", coronal: "#8fe3a0", sagittal: "#ff8a80" };
const BONE_HU = 300;

/** @type {(volume: Volume) => Surface} */
export function usualSurface({ unit: valueUnit, typical }) {
  return { level: valueUnit === "HU" ? BONE_HU : (typical?.threshold ?? 0), color: "#eadfc8", opacity: 1 };
}

/** @param {Volume} volume What a preset carries to another study. */
export function usualLook(volume) {
  const ct = volume.unit === "HU";
  return {
    window: /** @type {WindowChoice} */ (null),
    invert: false,
    colormap: /** @type {string | {position: number, color: string}[]} */ ("grey"),
    nearest: false,
    slab: 0,
    slabMode: "mip",
    isolines: false,
    /** Beside the isosurfaces: `none`, `volume`, `contour` or a projection. */
    mode: ct ? "none" : volume.modality === "PT" ? "mip" : "volume",
    surfaces: ct ? [usualSurface(volume)] : [],
    preset: "",
    transfer: /** @type {import("../../types.js").TransferPoint[] | null} */ (null),
    gradient: 0,
    shading: volume.modality !== "PT",
    planes: ct,
    planeOpacity: 0.7,
    light: {
      direction: /** @type {Vector} */ ([-0.25, 0.35, 1]),
      ambient: 0.22,
      diffuse: 0.8,
      specular: 0.2,
      shininess: 32,
    },
    background: "#000000",
    stereo: "",
    parallax: 4,
  };
}

/** @param {Volume} volume */
export function usualPlace(volume) {
  return {
    /** Where the slices meet. */
    focus: volume.center,
    frame: 0,
    acquired: true,
    axes: /** @type {Record<string, Facing> | null} */ (null),
    framing: /** @type {Record<string, {center?: Vector, height?: number}>} */ ({}),
    orbit: /** @type {Facing} */ ({ direction: unit([0.45, 1, -0.3]), up: [0, 0, 1] }),
    /** `orthographic`, `perspective` or `inside`. */
    camera: "orthographic",
    box: /** @type {{min: Vector, max: Vector} | null} */ (null),
    cuts: /** @type {{point: Vector, normal: Vector}[]} */ ([]),
    context: "hidden",
    fused: /** @type {Fused[]} */ ([]),
    sketch: "",
    anatomy: usualAnatomy(),
  };
}

export class Pane extends EventTarget {
  /** @type {{items: import("../../types.js").Structure[], refused: Record<string, string>[]}} */
  structures = { items: [], refused: [] };
  /** For the threshold and for growing, in rescaled units. Null is the usual low end, and no high end. */
  bounds = { low: /** @type {number | null} */ (null), high: /** @type {number | null} */ (null) };
  /** @type {Record<string, number>} In a room, the width over the height of each of the presenter's views. */
  aspects = {};
  /** Rises when the same scene would give another picture. */
  edition = 0;

  /**
   * @param {Volume} volume With its typical values.
   * @param {import("../../types.js").Study} study The one that the volume belongs to.
   */
  constructor(volume, study) {
    super();
    this.volume = volume;
    this.study = study;
    /** @type {PaneState} */
    this.state = { ...usualLook(volume), ...usualPlace(volume) };
  }

  /** The view that is nearest to the acquired plane. */
  get mainView() {
    const alike = (/** @type {string} */ view) => Math.abs(dot(STANDARD[view].direction, this.volume.normal));
    return this.volume.kind === "stack" ? "stack" : Object.keys(STANDARD).sort((a, b) => alike(b) - alike(a))[0];
  }

  get isTilted() {
    return this.volume.kind === "volume" && Math.max(...this.volume.normal.map(Math.abs)) < 1 - 1e-9;
  }

  get middle() {
    return between(this.volume.min, this.volume.max);
  }

  /** From a low to a high value, for sliders. */
  get range() {
    const { unit: valueUnit, typical } = this.volume;
    return valueUnit === "HU" ? [-1000, 2000] : [typical?.low ?? 0, typical?.highest ?? 1];
  }

  get valueRange() {
    const { low, high } = this.bounds;
    return { low: low ?? usualSurface(this.volume).level, high };
  }

  /** @param {string} view */
  showsAcquired(view) {
    return this.state.acquired && !this.state.axes && this.isTilted && view === this.mainView;
  }

  /** @type {(view: string) => Vector} */
  normalOf(view) {
    return this.showsAcquired(view) ? this.volume.normal : (this.state.axes ?? STANDARD)[view].direction;
  }

  /** @param {Partial<PaneState>} [changes] */
  change(changes = {}) {
    const before = this.state;
    this.state = { ...before, ...changes };
    this.dispatchEvent(new CustomEvent("change", { detail: before }));
  }

  /** @type {(view: string, framing: {center?: Vector, height?: number}) => void} */
  reframe(view, framing) {
    this.aspects = { ...this.aspects, [view]: 0 };
    this.change({ framing: { ...this.state.framing, [view]: { ...this.state.framing[view], ...framing } } });
  }
}
