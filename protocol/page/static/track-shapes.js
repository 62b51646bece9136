// A track as paths to draw. They are relative to its start, since a canvas has only 32-bit numbers.

import { boundsOf } from "./camera.js";
import { LEAVES } from "./palette.js";

const CORNER = 0.04; // half-width × curvature from which a bend has kerbs
const MOST_TREES = 600;
const MOST_STATIONS = 4000;

/** @typedef {{x: number, y: number, yaw: number, left: number, right: number, bend: number}} Station */

export class TrackShapes {
  kerbs = new Path2D();
  gravel = new Path2D();
  /** @type {{x: number, y: number, radius: number, color: string}[]} */
  trees = [];

  /** @param {Track} track */
  constructor(track) {
    this.track = track;
    this.x = track.start[0];
    this.y = track.start[1];
    const { line, surface, walls, paint, cones } = track;
    const sets = [line ?? { x: [], y: [] }, surface, surface.x.length ? cones : walls, paint, cones];
    this.isEmpty = sets.every((each) => !each.x.length);
    this.bounds = boundsOf(sets, 20 * track.unit);
    this.surface = this.pathOf(surface, true);
    this.walls = this.pathOf(walls);
    this.paint = this.pathOf(paint);
    this.line = this.pathOf(line ? { ...line, counts: [line.x.length] } : { x: [], y: [], counts: [] }, track.closed);
    const onCones = cones.x.length > 0 && !walls.x.length;
    this.setting = track.is_map ? "indoors" : line && surface.x.length && !onCones ? "park" : "paved";
    if (this.setting === "park") {
      const stations = this.#stations();
      this.#corners(stations);
      this.#plant(stations);
    }
  }

  /** @param {Outlines} outlines */
  pathOf({ x, y, counts }, closed = false) {
    const path = new Path2D();
    for (let chain = 0, i = 0; chain < counts.length; chain++) {
      path.moveTo(x[i] - this.x, y[i] - this.y);
      for (const end = i++ + counts[chain]; i < end; i++) path.lineTo(x[i] - this.x, y[i] - this.y);
      if (closed) path.closePath();
    }
    return path;
  }

  /** Points along the centre line, about two units apart. @returns {Station[]} */
  #stations() {
    const { line, unit, closed } = this.track;
    if (!line?.left || !line.right) return [];
    const { x, y, left, right } = line;
    const count = x.length - (closed ? 0 : 1);
    const lengths = Array.from({ length: count }, (_, i) => {
      const j = (i + 1) % x.length;
      return Math.hypot(x[j] - x[i], y[j] - y[i]);
    });
    const spacing = Math.max(2 * unit, lengths.reduce((a, b) => a + b, 0) / MOST_STATIONS);
    /** @type {Station[]} */
    const stations = [];
    for (let i = 0, along = 0; i < count; along -= lengths[i++]) {
      const j = (i + 1) % x.length;
      for (; along < lengths[i]; along += spacing) {
        /** @param {Numbers} values */
        const at = (values) => values[i] + ((values[j] - values[i]) * along) / lengths[i];
        stations.push({ x: at(x) - this.x, y: at(y) - this.y, left: at(left), right: at(right), yaw: 0, bend: 0 });
      }
    }
    /** @param {number} i */
    const near = (i) =>
      stations[closed ? (i + 4 * stations.length) % stations.length : Math.min(Math.max(i, 0), stations.length - 1)];
    stations.forEach((each, i) => {
      each.yaw = Math.atan2(near(i + 1).y - near(i - 1).y, near(i + 1).x - near(i - 1).x);
    });
    stations.forEach((each, i) => {
      const curvature = Math.sin(near(i + 2).yaw - near(i - 2).yaw) / (4 * spacing);
      each.bend = (curvature * (each.left + each.right)) / 2;
    });
    return stations;
  }

  /** Kerbs on both sides of each bend, and gravel outside the tight ones. @param {Station[]} stations */
  #corners(stations) {
    const { unit } = this.track;
    for (const side of [1, -1]) {
      let onKerb = false;
      stations.forEach((each, i) => {
        const width = side > 0 ? each.left : each.right;
        const around = stations.slice(Math.max(i - 2, 0), i + 3);
        const wasOnKerb = onKerb;
        onKerb = around.some((other) => Math.abs(other.bend) > CORNER);
        if (onKerb) this.kerbs[wasOnKerb ? "lineTo" : "moveTo"](...beside(each, side * (width - 0.5 * unit)));
        const wider = stations.slice(Math.max(i - 9, 0), i + 10);
        const depth = wider.filter((other) => -side * other.bend > 2.2 * CORNER).length / wider.length;
        if (depth > 0) {
          const radius = Math.min(10 * unit * Math.sqrt(depth), 8 * unit);
          const [x, y] = beside(each, side * (width - unit));
          this.gravel.moveTo(x + radius, y);
          this.gravel.arc(x, y, radius, 0, 2 * Math.PI);
        }
      });
    }
  }

  /** Groups of trees, clear of the road, and the same ones every time. @param {Station[]} stations */
  #plant(stations) {
    const { unit } = this.track;
    let seed = 1;
    const random = () => (seed = (seed * 48271) % 2147483647) / 2147483647;
    for (let group = 0; group < Math.min(stations.length / 9, MOST_TREES / 5); group++) {
      const station = stations[Math.floor(random() * stations.length)];
      const middle = beside(station, (random() < 0.5 ? 1 : -1) * (28 + 22 * random()) * unit);
      for (let tree = 0; tree < 5; tree++) {
        const [x, y] = middle.map((part) => part + 20 * unit * (random() - 0.5));
        const isClear = stations.every(
          (each) => (each.x - x) ** 2 + (each.y - y) ** 2 > (Math.max(each.left, each.right) + 13 * unit) ** 2,
        );
        if (isClear) this.trees.push({ x, y, radius: (2 + 1.8 * random()) * unit, color: LEAVES[tree % 3] });
      }
    }
  }
}

/** @param {Station} station @param {number} left m @returns {[number, number]} */
function beside({ x, y, yaw }, left) {
  return [x - left * Math.sin(yaw), y + left * Math.cos(yaw)];
}
