// The scene that follows from a pane for each of its views.
import { dot, plus } from "../vectors.js";
import { isIsolated, structureLayers } from "./anatomy.js";
import { STANDARD } from "./pane.js";

/** @typedef {import("./pane.js").Pane} Pane */

const AIR_HU = -950;
const INSIDE = { distance: 20, field_of_view: 90 };

/** @type {(pane: Pane, view: string, size: number[]) => import("../../types.js").Scene} */
export function sceneFor(pane, view, size) {
  const { volume } = pane;
  // A screen capture has its own letters burned in, and no scale.
  const scaled = volume.length_unit === "mm";
  const overlay = { annotations: true, orientation: scaled || !volume.color, scale_bar: scaled && view !== "3d" };
  /** @type {any} */
  const scene = { size, overlay, ...(view === "3d" ? deep(pane, size) : flat(pane, view)) };
  // A follower's view that is narrower than the presenter's still shows all that theirs does.
  const wider = Math.max(((pane.aspects[view] ?? 0) * size[1]) / size[0], 1);
  const height = pane.state.framing[view]?.height;
  return height && scene.camera.height && wider > 1.01
    ? { ...scene, camera: { ...scene.camera, height: height * wider } }
    : scene;
}

/** @type {(pane: Pane, view: string) => object} */
function flat(pane, view) {
  const { volume, state } = pane;
  const { window, invert, colormap, framing, focus } = state;
  const isolines = state.isolines ? state.surfaces.map(({ level, color }) => ({ level, color })) : [];
  const sampling = state.nearest ? "nearest" : "linear";
  const slice = { volume: volume.id, mode: "slice", window, invert, colormap, sampling, isolines };
  if (view === "stack")
    return { camera: framing.stack ?? {}, layers: [{ ...slice, frame: state.frame }, ...structureLayers(pane)] };
  const [{ center = volume.center, height }, normal] = [framing[view] ?? {}, pane.normalOf(view)];
  const facing = state.axes?.[view] ?? { view: pane.showsAcquired(view) ? "acquired" : view };
  const slab = state.slab ? { thickness: state.slab, mode: state.slabMode } : null;
  return {
    camera: { ...facing, snap: true, center: plus(center, normal, dot(plus(focus, center, -1), normal)), height },
    layers: [
      { ...slice, slab },
      ...state.fused.map((over) => ({ ...over, mode: "slice", slab })),
      ...structureLayers(pane),
    ],
  };
}

/** @type {(pane: Pane, size: number[]) => object} */
function deep(pane, size) {
  const { light, background, box, cuts, context, stereo, parallax } = pane.state;
  return {
    camera: cameraFor(pane, stereo === "side_by_side" ? [size[0] / 2, size[1]] : size),
    layers: [...(isIsolated(pane) ? [] : layersFor(pane)), ...structureLayers(pane)],
    light,
    background,
    clip: { box, planes: cuts, context },
    stereo: stereo ? { mode: stereo, parallax } : null,
  };
}

/** @type {(pane: Pane, size: number[]) => object} */
function cameraFor({ volume, state, middle }, size) {
  const { orbit, camera, focus } = state;
  if (camera === "inside") {
    return { ...orbit, ...INSIDE, projection: "perspective", center: plus(focus, orbit.direction, INSIDE.distance) };
  }
  // A fixed height, or the picture would swell and shrink as it turns.
  const [x, y, z] = plus(volume.max, volume.min, -1);
  const fitting = Math.max(Math.hypot(z, y / 2.2) * 1.15, (Math.max(x, y) * 1.1 * size[1]) / size[0]);
  const { center = middle, height = fitting } = state.framing["3d"] ?? {};
  return { ...orbit, projection: camera, center, height };
}

/** @param {Pane} pane */
function layersFor({ volume: { id: volume, unit }, state, structures }) {
  const { mode, transfer, preset, gradient, shading, window, invert, colormap } = state;
  /** @type {object[]} */
  const layers = state.surfaces.map((one) => ({ volume, mode: "isosurface", ...one, caps: state.camera !== "inside" }));
  if (mode === "volume") {
    const chosen = transfer ? { transfer } : { preset: preset || null };
    layers.push({ volume, mode, ...chosen, shading, gradient_opacity: gradient ? { high: gradient } : null });
  } else if (mode !== "none") layers.push({ volume, mode, ...(mode === "contour" ? {} : { invert, colormap }) });
  for (const over of state.fused.filter((one) => one.mode !== "none")) {
    layers.push(over.mode === "mip" ? { ...over, opacity: 1 } : { volume: over.volume, mode: over.mode });
  }
  if ((state.planes && state.camera !== "inside") || !(layers.length || structures.items.length)) {
    const normals = Object.values(state.axes ?? STANDARD).map(({ direction }) => direction);
    const shown = { window, invert, colormap, opacity: state.planeOpacity, hide_below: unit === "HU" ? AIR_HU : null };
    layers.push({ volume, mode: "orthoslices", point: state.focus, normals, ...shown });
  }
  return layers;
}
