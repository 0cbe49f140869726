// What the mouse, pen, finger and keys do in a viewport.
import { cross, dot, plus, turned, unit } from "./vectors.js";

/** @typedef {import("./viewport.js").Viewport} Viewport */
/** @typedef {import("../types.js").Camera} Camera */
/** @typedef {(dx: number, dy: number, event: PointerEvent) => void} Drag From where it began, in CSS pixels. */

const WHEEL_PIXELS_A_SLICE = 40;

/** @type {(viewport: Viewport, marking: import("./marking.js").Marking) => void} */
export function attachGestures(viewport, marking) {
  let wheeled = 0;
  viewport.oncontextmenu = (event) => event.preventDefault();
  viewport.onpointerdown = (down) => {
    const drag = viewport.shown && dragFor(viewport, viewport.shown.header, marking, down);
    if (!drag) return;
    viewport.setPointerCapture(down.pointerId);
    viewport.onpointermove = (event) => drag(event.clientX - down.clientX, event.clientY - down.clientY, event);
    viewport.onlostpointercapture = () => (viewport.onpointermove = null);
  };
  viewport.addEventListener("pointermove", (event) => marking.move(viewport, event));
  viewport.addEventListener("pointerup", (event) => event.button === 0 && marking.release(viewport, event));
  viewport.onwheel = (event) => {
    event.preventDefault();
    if (event.ctrlKey || viewport.view === "3d") {
      const height = viewport.reading.framing[viewport.view]?.height ?? viewport.shown?.header.camera.height;
      if (height) zoom(viewport, height, event.deltaY / 600);
      return;
    }
    // A notch of a wheel is one slice. A touchpad's small steps add up to one.
    wheeled += event.deltaMode ? Math.sign(event.deltaY) * WHEEL_PIXELS_A_SLICE : event.deltaY;
    if (Math.abs(wheeled) < WHEEL_PIXELS_A_SLICE) return;
    scroll(viewport, Math.sign(wheeled));
    wheeled = 0;
  };
  viewport.onkeydown = (event) => {
    const steps = { ArrowUp: -1, ArrowDown: 1, PageUp: -10, PageDown: 10 }[event.key];
    if (steps) scroll(viewport, steps);
  };
}

/**
 * @param {Viewport} viewport
 * @param {import("../types.js").Frame} frame
 * @param {import("./marking.js").Marking} marking
 * @param {PointerEvent} down
 * @returns {Drag | null}
 */
function dragFor(viewport, { camera, window }, marking, down) {
  const { reading, view } = viewport;
  if (down.button === 2) return (_, dy) => zoom(viewport, camera.height, dy / 200);
  if (down.button === 1 || down.shiftKey) {
    const mm = camera.height / viewport.clientHeight;
    return (dx, dy) =>
      reading.reframe(view, { center: plus(plus(camera.center, camera.right, -dx * mm), camera.up, dy * mm) });
  }
  if (marking.press(viewport, down)) return () => {};
  if (view === "3d") return (dx, dy) => reading.change({ orbit: orbited(camera, dx / 150, dy / 150) });
  if (reading.tool === "crosshair" && view !== "stack") {
    /** @type {Drag} */
    const aim = (_dx, _dy, event) => reading.change({ focus: viewport.pointAt(event) ?? reading.focus });
    aim(0, 0, down);
    return aim;
  }
  if (!window) return null;
  return (dx, dy) => {
    const width = Math.max(window.width * Math.exp(dx / 250), 1e-6);
    reading.change({ window: { ...window, width, center: window.center + (dy * window.width) / 400 } });
  };
}

/** @type {(camera: Camera, yaw: number, pitch: number) => Pick<Camera, "direction" | "up">} */
function orbited({ direction, up }, yaw, pitch) {
  const looking = turned(direction, up, -yaw);
  const right = unit(cross(looking, up));
  return { direction: turned(looking, right, -pitch), up: turned(up, right, -pitch) };
}

/** @type {(viewport: Viewport, height: number, amount: number) => void} */
function zoom({ reading, view }, height, amount) {
  reading.reframe(view, { height: Math.min(Math.max(height * Math.exp(amount), 0.5), 1e5) });
}

/**
 * Moves by whole slices, counting from where the focus is now: the picture may lag behind it.
 * @type {(viewport: Viewport, steps: number) => void}
 */
function scroll({ reading, shown, view }, steps) {
  const within = (/** @type {number} */ index, /** @type {number} */ count) => Math.min(Math.max(index, 0), count - 1);
  if (view === "stack") return reading.change({ frame: within(reading.frame + steps, reading.volume.frame_count) });
  if (!shown?.header.slice) return;
  const [{ center, direction }, run] = [shown.header.camera, shown.header.slice];
  const offsets = run.offsets.length
    ? run.offsets
    : Array.from({ length: run.count }, (_, n) => run.first + n * run.step);
  const here = dot(plus(reading.focus, center, -1), direction);
  const nearest = offsets.reduce((best, at, n) => (Math.abs(at - here) < Math.abs(offsets[best] - here) ? n : best), 0);
  // Scrolling down goes toward the feet, the back or the patient's left.
  const downward = Math.sign(dot(direction, [1, 1, -1])) || 1;
  reading.change({
    focus: plus(reading.focus, direction, offsets[within(nearest + steps * downward, run.count)] - here),
  });
}
