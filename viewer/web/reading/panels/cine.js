// Steps through the frames of a stack, the phases of a volume, or else its slices, by hand or as a loop.
import { element } from "../../shell/dom.js";
import { downwardAlong, scroll } from "../tools/navigation.js";
import { button, following, row, slider } from "./controls.js";

/** @typedef {import("../state/workspace.js").Workspace} Workspace */
/** @typedef {import("../view/grid.js").Grid} Grid */

const PHASE_MS = 400;
const FRAME_MS = 100;

/**
 * @type {(workspace: Workspace, grid: Grid) => {name: string, count: number, index: number, delay: number,
 *   show: (index: number) => void} | undefined}
 */
function loopOf({ pane, volumes }, grid) {
  if (!pane) return undefined;
  const { kind, id, phases, frame_count: count, frame_time_ms: delay } = pane.volume;
  if (kind === "stack") {
    return {
      name: "Frames",
      count,
      index: pane.state.frame,
      delay: delay ?? FRAME_MS,
      show: (frame) => pane.change({ frame }),
    };
  }
  if (phases.length) {
    const show = (/** @type {number} */ index) => {
      // Every phase keeps the window that is on screen, or enhancement would not show.
      const window =
        pane.state.window ?? grid.viewports.find((one) => one.pane === pane && one.view !== "3d")?.shown?.header.window;
      pane.volume = { ...pane.volume, ...volumes.find((one) => one.id === phases[index]) };
      pane.change({ window });
    };
    return { name: "Phases", count: phases.length, index: phases.indexOf(id), delay: PHASE_MS, show };
  }
  const viewport = grid.current?.view === "3d" ? grid.viewports[0] : grid.current;
  const run = viewport?.shown?.header.slice;
  const downward = downwardAlong(viewport?.shown?.header.camera.direction ?? [0, 0, 0]);
  const show = (/** @type {number} */ index) =>
    viewport && run && (scroll(viewport, -downward * run.count), scroll(viewport, downward * index));
  return { name: "Slices", count: run?.count ?? 0, index: run?.index ?? 0, delay: FRAME_MS / 2, show };
}

/** @type {(workspace: Workspace, grid: Grid) => void} */
export function runCine(workspace, grid) {
  let timer = 0;
  const advance = () => {
    const loop = loopOf(workspace, grid);
    // It waits for every viewport, so that no frame is skipped and all show the same one.
    const caughtUp = grid.viewports.every(
      ({ shown, pane }) => !shown || (shown.volume.id === pane.volume.id && shown.state.frame === pane.state.frame),
    );
    if (workspace.playing && loop?.count && caughtUp) loop.show((loop.index + 1) % loop.count);
    timer = workspace.playing ? setTimeout(advance, Math.max(loop?.delay ?? 0, 16)) : 0;
  };
  workspace.addEventListener("change", () => (timer ||= workspace.playing ? setTimeout(advance) : 0));
}

/** @type {(workspace: Workspace, grid: Grid) => HTMLElement} */
export function cineRow(workspace, grid) {
  const play = button("Play", () => workspace.change({ playing: !workspace.playing }));
  const [loop, name] = [() => loopOf(workspace, grid), loopOf(workspace, grid)?.name ?? ""];
  const position = slider(
    name,
    [1, 1, 1],
    () => (loop()?.index ?? 0) + 1,
    (number) => loop()?.show(number - 1),
  );
  position.firstChild?.replaceWith(element("span", { hidden: true }));
  const made = row(play, position);
  return following(made, () => {
    play.textContent = workspace.playing ? "Pause" : "Play";
    position.querySelector("input")?.setAttribute("max", `${loop()?.count}`);
    made.hidden = name === "Frames" && loop()?.count === 1;
  });
}
