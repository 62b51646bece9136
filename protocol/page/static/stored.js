// A run that is stored in the page.

import { blendCar, bracket, clamp, indexAt } from "./series.js";
import { World } from "./world.js";

const EVENT_SHOWN = 3; // s

/** @implements {Source} @implements {Player} */
export class Stored {
  world = new World();
  position = 0;
  playing = true;
  rate = 1;
  /** @type {Player | null} */
  player;
  /** @type {{at: number, event: WorldEvent}[]} */
  events;
  /** @type {Map<Car, {first: number, motion: Series, readings: Series[]}>} */
  #runs = new Map();
  /** The frames of each key, and the one that was last decoded.
   * @type {Map<string, {times: number[], frames: (() => Frame)[], index: number, frame?: Frame}>} */
  #timed = new Map();
  /** @type {string | null} */
  #watched = null;
  #times;
  #clock;
  #eventTimes;

  /** @param {(() => Frame)[]} frames */
  constructor([head, ...timed]) {
    const run = head();
    /** @type {Float64Array} */
    const times = (this.#times = run.times);
    this.#clock = run.clock;
    this.duration = times[times.length - 1];
    this.player = this.duration > 0 ? this : null;
    this.events = run.events;
    this.#eventTimes = this.events.map((each) => each.at);
    this.world.title = run.title;
    this.world.badge = this.player ? "REPLAY" : "STILL";
    this.world.setCars(run.cars);
    this.world.cars.forEach((car, index) => {
      const { first, columns, readings } = run.cars[index];
      const motion = { times: times.subarray(first, first + columns.x.length), columns };
      this.#runs.set(car, { first, motion, readings: [motion, ...readings] });
    });
    timed.forEach((decode, index) => {
      const [key, time] = run.frames[index];
      const listed = this.#timed.get(key) ?? { times: [], frames: [], index: -1 };
      listed.times.push(time);
      listed.frames.push(decode);
      this.#timed.set(key, listed);
    });
    // A recorder may wait long for the first car, so playing starts where that appears.
    const firsts = [...this.#runs.values()].map((each) => each.motion.times[0] ?? Infinity);
    this.start = firsts.reduce((a, b) => Math.min(a, b), Infinity);
    this.position = this.start = Number.isFinite(this.start) ? this.start : 0;
  }

  /** @param {boolean} playing */
  play(playing) {
    if (playing && this.position >= this.duration) this.position = this.start;
    this.playing = playing;
  }

  /** @param {number} position */
  seek(position) {
    this.position = clamp(position, 0, this.duration);
  }

  /** @param {number} rate */
  setRate(rate) {
    this.rate = rate;
  }

  /** @param {string | null} name */
  watch(name) {
    this.#watched = name;
  }

  /** @param {Car} car */
  path(car) {
    return this.#runs.get(car)?.motion ?? null;
  }

  /** @param {Car} car */
  readings(car) {
    return this.#runs.get(car)?.readings ?? [];
  }

  /** @param {number} elapsed */
  update(elapsed) {
    if (this.playing) this.seek(this.position + this.rate * elapsed);
    if (this.position >= this.duration) this.playing = false;
    const { world, position } = this;
    const { before, after, share, span } = bracket(this.#times, position);
    world.time = position;
    world.clock = this.#clock[before] + share * span;
    for (const [car, { first, motion }] of this.#runs) {
      const { columns, times } = motion;
      if (before < first || before >= first + times.length) car.present = false;
      else blendCar(car, columns, before - first, columns, after - first, share, span);
    }
    const [from, to] = [position - EVENT_SHOWN, position].map((at) => indexAt(this.#eventTimes, at) + 1);
    world.events = this.events.slice(from, to).map((each) => each.event);
    this.#takeTimedFrames();
  }

  #takeTimedFrames() {
    const { world } = this;
    world.race = null;
    world.markers.clear();
    world.sensors.clear();
    for (const [key, listed] of this.#timed) {
      if (key.startsWith("/cars/") && !key.startsWith(`/cars/${this.#watched}/`)) continue;
      const isScenery = !key.startsWith("/");
      const index = Math.max(indexAt(listed.times, this.position), isScenery ? 0 : -1);
      if (index !== listed.index) [listed.index, listed.frame] = [index, listed.frames[index]?.()];
      if (listed.frame) world.take(listed.frame);
    }
  }
}
