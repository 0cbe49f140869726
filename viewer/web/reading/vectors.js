/** @typedef {import("../types.js").Vector} Vector */

/** @type {(a: Vector, b: Vector, times?: number) => Vector} */
export const plus = (a, b, times = 1) => [a[0] + b[0] * times, a[1] + b[1] * times, a[2] + b[2] * times];

/** @type {(a: Vector, b: Vector) => number} */
export const dot = (a, b) => a[0] * b[0] + a[1] * b[1] + a[2] * b[2];

/** @type {(a: Vector, b: Vector) => Vector} */
export const cross = (a, b) => [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];

/** @type {(a: Vector, b: Vector) => number} */
export const distance = (a, b) => Math.hypot(...plus(a, b, -1));

/** @type {(a: Vector) => Vector} */
export const unit = (a) => plus([0, 0, 0], a, 1 / Math.hypot(...a));

/**
 * Rodrigues' rotation about a unit axis.
 * @type {(a: Vector, axis: Vector, radians: number) => Vector}
 */
export function turned(a, axis, radians) {
  const across = plus(plus([0, 0, 0], a, Math.cos(radians)), cross(axis, a), Math.sin(radians));
  return plus(across, axis, dot(axis, a) * (1 - Math.cos(radians)));
}
