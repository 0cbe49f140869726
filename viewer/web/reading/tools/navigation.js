// Moving through a pane: scrolling, zooming, panning, turning and flying.
import { angleAbout, between, cross, dot, plus, turned, unit, within } from "../vectors.js";

/** @typedef {import("../view/viewport.js").Viewport} Viewport */
/** @typedef {import("../../types.js").Facing} Facing */
/** @typedef {import("../../types.js").Camera} Camera */

const FLIGHT_MS = 600;
const WALK_MM = 2;

/** @param {import("../../types.js").Vector} direction Down is toward the feet, the back or the patient's left. */
export const downwardAlong = (direction) => Math.sign(dot(direction, [1, 1, -1])) || 1;

/**
 * Moves by whole slices, counting from where the focus is now: the picture may lag behind it.
 * @type {(viewport: Viewport, steps: number) => void}
 */
export function scroll({ pane, shown, view }, steps) {
  const { focus, frame, camera, orbit } = pane.state;
  if (view === "stack") return pane.change({ frame: within(frame + steps, 0, pane.volume.frame_count - 1) });
  if (view === "3d" && camera === "inside")
    return pane.change({ focus: plus(focus, orbit.direction, -steps * WALK_MM) });
  if (!shown?.header.slice) return;
  const [{ center, direction }, run] = [shown.header.camera, shown.header.slice];
  const offsets = run.offsets.length
    ? run.offsets
    : Array.from({ length: run.count }, (_, n) => run.first + n * run.step);
  const here = dot(plus(focus, center, -1), direction);
  const nearest = offsets.reduce((best, at, n) => (Math.abs(at - here) < Math.abs(offsets[best] - here) ? n : best), 0);
  const downward = downwardAlong(direction);
  pane.change({ focus: plus(focus, direction, offsets[within(nearest + steps * downward, 0, run.count - 1)] - here) });
}

/**
 * From the camera at the start of a gesture: shifts the picture by CSS pixels, and enlarges it.
 * @type {(viewport: Viewport, camera: Camera, shift: number[], zoom?: number) => void}
 */
export function reframe({ pane, view, clientHeight }, camera, [dx, dy], zoom = 1) {
  const height = within(camera.height / zoom, 1e-3, 1e5);
  const mm = height / clientHeight;
  pane.reframe(view, { height, center: plus(plus(camera.center, camera.right, -dx * mm), camera.up, dy * mm) });
}

/** @type {(viewport: Viewport, zoom: number) => void} */
export function zoomBy({ pane, view, shown }, zoom) {
  const height = pane.state.framing[view]?.height ?? shown?.header.camera.height;
  if (height) pane.reframe(view, { height: within(height / zoom, 1e-3, 1e5) });
}

/** @type {(facing: Facing, yaw: number, pitch: number) => Facing} */
export function orbited({ direction, up }, yaw, pitch) {
  const looking = turned(direction, up, -yaw);
  const right = unit(cross(looking, up));
  return { direction: turned(looking, right, -pitch), up: turned(up, right, -pitch) };
}

/**
 * Moves the 3D camera smoothly, by the shortest turn.
 * @type {(viewport: Viewport, to: import("../../types.js").SketchCamera) => Promise<void>}
 */
export async function fly({ pane, shown }, to) {
  const from = shown?.header.camera;
  if (!from || matchMedia("(prefers-reduced-motion)").matches) return;
  const across = cross(from.direction, unit(to.direction));
  const axis = Math.hypot(...across) > 1e-6 ? unit(across) : from.up;
  const turn = angleAbout(from.direction, unit(to.direction), axis);
  const roll = angleAbout(turned(from.up, axis, turn), to.up, unit(to.direction));
  for (let start = performance.now(), time = 0; time < 1; time = (performance.now() - start) / FLIGHT_MS) {
    const share = time * time * (3 - 2 * time);
    const direction = turned(from.direction, axis, turn * share);
    pane.change({ orbit: { direction, up: turned(turned(from.up, axis, turn * share), direction, roll * share) } });
    pane.reframe("3d", {
      center: between(from.center, to.center, share),
      height: from.height * (to.height / from.height) ** share,
    });
    await new Promise(requestAnimationFrame);
  }
}
