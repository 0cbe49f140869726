// Steps through the frames of a stack, or the phases of a volume, by hand or as a loop.
import { byId } from "../shell/dom.js";

const PHASE_MS = 400;
const FRAME_MS = 100;

let timer = 0;

/**
 * @param {import("./state.js").Reading} reading
 * @param {import("../types.js").Volume[]} volumes
 * @param {import("./viewport.js").Viewport[]} viewports
 */
export function bindCine(reading, volumes, viewports) {
  const [play, position] = [byId("play", HTMLButtonElement), byId("cine-position", HTMLInputElement)];
  const { kind, phases, frame_count: frames, frame_time_ms: frameTime } = reading.volume;
  const stack = kind === "stack";
  const count = stack ? frames : phases.length;
  const current = () => (stack ? reading.frame : phases.indexOf(reading.volume.id));
  const show = (/** @type {number} */ index) =>
    reading.change(stack ? { frame: index } : { volume: volumes.find(({ id }) => id === phases[index]) });
  // It waits for every viewport, so that no frame is skipped and all show the same one.
  const advance = () => {
    const caughtUp = viewports.every(
      ({ shown }) => !shown || (shown.volume === reading.volume.id && shown.frame === reading.frame),
    );
    if (caughtUp) show((current() + 1) % count);
  };
  const run = (/** @type {boolean} */ playing) => {
    clearInterval(timer);
    timer = playing ? setInterval(advance, stack ? Math.max(frameTime ?? FRAME_MS, 16) : PHASE_MS) : 0;
    Object.assign(play, { ariaPressed: String(playing), textContent: playing ? "Pause" : "Play" });
  };

  run(false);
  byId("cine", HTMLElement).hidden = count < 2;
  byId("cine-title", HTMLElement).textContent = stack ? "Frames" : "Phases";
  Object.assign(position, { max: count - 1, value: current(), oninput: () => show(position.valueAsNumber) });
  play.onclick = () => run(!timer);
  reading.addEventListener("change", () => (position.value = String(current())));
}
