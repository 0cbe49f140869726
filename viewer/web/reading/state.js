// What is being read, and the scene that follows from it for each viewport.
import { dot, plus, unit } from "./vectors.js";

/** @typedef {import("../types.js").Vector} Vector */
/** @typedef {import("../types.js").Volume} Volume */
/** @typedef {{center?: Vector, height?: number}} Framing */

/** @type {Record<string, Vector>} */
const NORMALS = { sagittal: [1, 0, 0], coronal: [0, 1, 0], axial: [0, 0, 1] };
const BONE_HU = 300;
const AIR_HU = -950;

export class Reading extends EventTarget {
  tool = "window";
  planes = true;
  acquired = true;
  frame = 0;
  /** @type {import("../types.js").VoiWindow | string | null} */
  window = null;
  /** @type {Record<string, Framing>} */
  framing = {};
  /** @type {{direction: Vector, up: Vector}} */
  orbit = { direction: unit([0.45, 1, -0.3]), up: [0, 0, 1] };

  /** @param {Volume} volume With its typical values. */
  constructor(volume) {
    super();
    this.volume = volume;
    /** Where the slices meet. */
    this.focus = volume.center;
    this.mode = volume.unit === "HU" ? "isosurface" : volume.modality === "PT" ? "mip" : "volume";
    this.level = volume.unit === "HU" ? BONE_HU : (volume.typical?.threshold ?? 0);
    this.planes = this.mode === "isosurface";
  }

  get viewports() {
    return this.volume.kind === "stack" ? ["stack"] : ["axial", "coronal", "sagittal", "3d"];
  }

  /** The viewport that is nearest to the acquired plane, if that plane is tilted. */
  get tiltedView() {
    const alike = (/** @type {string} */ view) => Math.abs(dot(NORMALS[view], this.volume.normal));
    const [nearest] = Object.keys(NORMALS).sort((a, b) => alike(b) - alike(a));
    return this.volume.kind === "volume" && alike(nearest) < 1 - 1e-9 ? nearest : "";
  }

  /** @param {Partial<Reading>} [changes] */
  change(changes = {}) {
    Object.assign(this, changes);
    this.dispatchEvent(new Event("change"));
  }

  /** @type {(view: string, framing: Framing) => void} */
  reframe(view, framing) {
    this.change({ framing: { ...this.framing, [view]: { ...this.framing[view], ...framing } } });
  }

  /** @type {(view: string, size: number[]) => import("../types.js").Scene} */
  scene(view, size) {
    const slice = { volume: this.volume.id, mode: "slice", window: this.window };
    // A screen capture has its own letters burned in, and no scale.
    const scaled = this.volume.length_unit === "mm";
    const overlay = {
      annotations: true,
      orientation: scaled || !this.volume.color,
      scale_bar: scaled && view !== "3d",
    };
    if (view === "stack") {
      return { size, overlay, camera: this.framing.stack ?? {}, layers: [{ ...slice, frame: this.frame }] };
    }
    const { center = this.volume.center, height } = this.framing[view] ?? {};
    if (view === "3d") {
      // A fixed height, or the picture would swell and shrink as it turns.
      const [x, y, z] = plus(this.volume.max, this.volume.min, -1);
      const fitting = Math.max(Math.hypot(z, y / 2.2) * 1.15, (Math.max(x, y) * 1.1 * size[1]) / size[0]);
      return { size, overlay, camera: { ...this.orbit, center, height: height ?? fitting }, layers: this.#layers() };
    }
    const acquired = this.acquired && view === this.tiltedView;
    const normal = acquired ? this.volume.normal : NORMALS[view];
    const onPlane = plus(center, normal, dot(plus(this.focus, center, -1), normal));
    return {
      size,
      overlay: { ...overlay, crosshair: this.tool === "crosshair" ? this.focus : null },
      camera: { view: acquired ? "acquired" : view, center: onPlane, height },
      layers: [slice],
    };
  }

  #layers() {
    const { id: volume, unit: valueUnit } = this.volume;
    const [mode, preset] = this.mode.split(":");
    const main = { volume, mode, ...(mode === "isosurface" ? { level: this.level } : preset ? { preset } : {}) };
    const air = valueUnit === "HU" ? AIR_HU : null;
    const planes = { volume, mode: "orthoslices", point: this.focus, window: this.window, hide_below: air };
    return this.planes ? [main, { ...planes, opacity: 0.7 }] : [main];
  }
}
