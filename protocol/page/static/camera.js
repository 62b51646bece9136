// Which part of the world is on the screen.

import { clamp } from "./series.js";

const EASE = 0.16; // s, the time constant of the camera's moves
const SCALES = [0.005, 2000]; // the least and most pixels in a metre

/** @typedef {{left: number, bottom: number, right: number, top: number}} Bounds */

export class Camera {
  x = 0; // m, at the middle of the screen
  y = 0;
  scale = 10; // CSS pixels in a metre
  width = 1; // CSS pixels
  height = 1;
  /** @type {"overview" | "follow" | "free"} */
  mode = "overview";
  #carPixels = 0; // the followed car's length on the screen; 0 until the user zooms
  #offset = [0, 0]; // m from the goal; it fades, so that the camera glides but never lags a car
  /** @type {unknown} */
  #subject = null;

  /** @param {number} x */
  screenX(x) {
    return this.width / 2 + (x - this.x) * this.scale;
  }

  /** @param {number} y */
  screenY(y) {
    return this.height / 2 - (y - this.y) * this.scale;
  }

  /** @param {number} right @param {number} down pixels */
  pan(right, down) {
    this.mode = "free";
    this.x -= right / this.scale;
    this.y += down / this.scale;
  }

  /**
   * Zoom about a point of the screen, or about the followed car.
   * @param {number} factor
   */
  zoom(factor, screenX = this.width / 2, screenY = this.height / 2) {
    if (this.mode === "follow") {
      this.#carPixels = clamp(this.#followedPixels() * factor, 2, 600);
      return;
    }
    this.pan(this.width / 2 - screenX, this.height / 2 - screenY);
    this.scale = clamp(this.scale * factor, SCALES[0], SCALES[1]);
    this.pan(screenX - this.width / 2, screenY - this.height / 2);
  }

  /**
   * @param {number} elapsed s
   * @param {Car | null} car the chosen one
   * @param {() => Bounds} whole what the overview shows, in m
   * @param {Bounds[]} rooms parts of the screen that panels leave free, in pixels; it takes the best
   */
  update(elapsed, car, whole, rooms) {
    if (this.mode === "free") {
      this.#subject = "free";
      return;
    }
    const followed = this.mode === "follow" && car?.present ? car : null;
    let x, y, scale;
    if (followed) {
      [x, y, scale] = [followed.state.x, followed.state.y, this.#followedPixels() / followed.length];
    } else {
      const { left, bottom, right, top } = whole();
      /** @param {Bounds} room */
      const fit = (room) => Math.min((room.right - room.left) / (right - left), (room.bottom - room.top) / (top - bottom));
      const room = rooms.reduce((best, each) => (fit(each) > fit(best) ? each : best));
      scale = clamp(0.94 * fit(room), SCALES[0], SCALES[1]);
      x = (left + right) / 2 - (room.left + room.right - this.width) / 2 / scale;
      y = (bottom + top) / 2 + (room.top + room.bottom - this.height) / 2 / scale;
    }
    const kept = this.#subject === null ? 0 : Math.exp(-elapsed / EASE);
    if (!followed || followed !== this.#subject) this.#offset = [this.x - x, this.y - y];
    this.#subject = followed ?? "overview";
    this.#offset = this.#offset.map((part) => part * kept);
    [this.x, this.y] = [x + this.#offset[0], y + this.#offset[1]];
    const ratio = this.scale / scale;
    this.scale = Math.abs(ratio - 1) < 0.003 ? scale : scale * ratio ** kept;
  }

  /** Jump at the next update, as when another track has come. */
  cut() {
    this.#subject = null;
  }

  #followedPixels() {
    return this.#carPixels || Math.max(Math.min(this.width, this.height) / 13, 40);
  }
}

/**
 * The box round some sets of points, at least `least` metres each way.
 * @param {Points[]} sets @param {number} least
 * @returns {Bounds}
 */
export function boundsOf(sets, least) {
  let [left, bottom, right, top] = [Infinity, Infinity, -Infinity, -Infinity];
  for (const { x, y } of sets) {
    for (let i = 0; i < x.length; i++) {
      left = Math.min(left, x[i]);
      right = Math.max(right, x[i]);
      bottom = Math.min(bottom, y[i]);
      top = Math.max(top, y[i]);
    }
  }
  if (!(left <= right)) [left, bottom, right, top] = [0, 0, 0, 0];
  const [padX, padY] = [right - left, top - bottom].map((size) => Math.max(least - size, 0) / 2);
  return { left: left - padX, bottom: bottom - padY, right: right + padX, top: top + padY };
}
