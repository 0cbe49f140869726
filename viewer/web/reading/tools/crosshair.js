// Where the other two slices cross this one. Their handles turn them about the crossing.
import { STANDARD, VIEW_COLORS } from "../state/pane.js";
import { angleAbout, cross, plus, turned, unit } from "../vectors.js";

/** @typedef {import("../../types.js").Vector} Vector */

const GAP = 14;

/** @type {import("./handles.js").Widget} */
export function crosshair({ pane, view }, { tool, crosshair: always }, lens) {
  if (view === "stack" || !(always || tool === "crosshair")) return [];
  const [{ focus, axes }, axis] = [pane.state, lens.camera.direction];
  const others = Object.keys(STANDARD).filter((name) => name !== view);

  /** @type {(from: number[]) => import("./gestures.js").Drag} */
  const grab = (from) => ({
    move(to) {
      const [start, end] = [from, to].map((pixel) => plus(lens.onPlane(pixel, focus), focus, -1));
      const turn = (/** @type {Vector} */ vector) => turned(vector, axis, angleAbout(start, end, axis));
      const changed = { ...(axes ?? STANDARD), [view]: { direction: axis, up: lens.camera.up } };
      const framing = { ...pane.state.framing };
      for (const name of others) {
        changed[name] = { direction: turn(changed[name].direction), up: turn(changed[name].up) };
        // A fixed height, or the picture would swell and shrink as it turns.
        framing[name] = { ...framing[name], height: framing[name]?.height ?? lens.camera.height };
      }
      pane.change({ axes: changed, framing });
    },
  });

  return others.flatMap((name) => {
    const [along, color] = [unit(cross(pane.normalOf(name), axis)), VIEW_COLORS[name]];
    const at = (/** @type {number} */ pixels) => lens.project(plus(focus, along, pixels * lens.pixel));
    return [-1, 1].flatMap((side) => [
      {
        shape: /** @type {const} */ ("line"),
        color: `${color}a0`,
        points: [at(side * GAP * lens.ratio), at(side * 2 * Math.max(...lens.size))],
      },
      ...(tool === "crosshair"
        ? [{ name: `turn ${name}`, color, at: at(side * 0.3 * Math.min(...lens.size)), grab }]
        : []),
    ]);
  });
}
