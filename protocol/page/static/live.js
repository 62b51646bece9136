// A world that comes from a server as it happens.

import { Connection } from "./connection.js";
import { blendCar, bracket, clamp, History } from "./series.js";
import { counted } from "./words.js";
import { World } from "./world.js";

const DELAY = 0.08; // s behind the newest state, so that there is a later one to move towards
const STATES = 12; // that are kept
const MOST_TRAILS = 40; // with more cars, only the watched one has a trail
const EVENT_SHOWN = 4000; // ms

/** @implements {Source} */
export class Live {
  world = new World();
  /** @type {Player | null} */
  player = null;
  seat = { allowed: false, car: /** @type {string | null} */ (null), refusal: "", joining: false };
  /** @type {Frame} */
  status = { kind: "status", trouble: "" };
  connection = new Connection(() => this.#greet());
  /** @type {{time: number, arrived: number, columns: Record<string, Numbers>, rows: Map<number, number>}[]} */
  #states = [];
  #episode = -1;
  /** @type {string | null} */
  #watched = null;
  /** @type {WeakMap<Car, History>} */
  #paths = new WeakMap();
  #readings = new History(900);
  /** @type {{event: WorldEvent, arrived: number}[]} */
  #events = [];
  #lastEvent = Infinity; // its number; those from before the page opened are not shown
  #playback = new RemotePlayer(this.connection);

  /** @param {string | null} name */
  watch(name) {
    if (name === this.#watched) return;
    this.#watched = name;
    this.#readings = new History(900);
    this.world.sensors.clear();
    this.#greet();
  }

  /** @param {Car} car */
  path(car) {
    return this.#paths.get(car) ?? null;
  }

  /** @param {Car} car */
  readings(car) {
    return car.name === this.#watched ? [this.#readings] : [];
  }

  /** @param {number} elapsed */
  update(elapsed) {
    const now = performance.now();
    const { world } = this;
    const frames = this.connection.take();
    for (const frame of frames) this.#take(frame, now);
    if (frames.length && this.#lastEvent === Infinity) this.#lastEvent = 0;
    this.#events = this.#events.filter((each) => now - each.arrived < EVENT_SHOWN);
    world.events = this.#events.map((each) => each.event);
    world.sensorsOnly = !this.#states.length && this.#readings.times.length > 0;
    if (this.#states.length) this.#moveCars(elapsed);
    else world.time = this.#readings.times.at(-1) ?? 0;
    world.clock = world.time;
    world.title = world.sensorsOnly ? "Sensors only" : world.track?.name || "car-simserver";
    this.#playback.advance(elapsed);
    this.#describe();
  }

  #greet() {
    this.connection.send({ op: "watch", car: this.#watched });
  }

  #describe() {
    const { world, status } = this;
    const online = this.connection.isOpen && !/^(Waiting|The server)/.test(status.trouble);
    world.badge = !online ? "OFFLINE" : status.playback ? "REPLAY" : status.paused ? "PAUSED" : "LIVE";
    world.clients = status.clients ?? [];
    if (!this.connection.isOpen) world.trouble = "Connecting to simclient web…";
    else if (status.trouble) world.trouble = status.trouble;
    else if (status.waiting_for_cars) world.trouble = `Waiting for ${counted(status.waiting_for_cars, "more car")}`;
    else world.trouble = world.race?.phase === "waiting" ? "Waiting for the drivers" : "";
    this.player = status.playback && this.seat.allowed ? this.#playback : null;
  }

  /** @param {Frame} frame @param {number} now */
  #take(frame, now) {
    const { world } = this;
    if (frame.car && frame.kind !== "seat" && frame.car !== this.#watched) return;
    if (frame.kind === "begin") {
      Object.assign(world, new World());
      [this.#states, this.#readings, this.#lastEvent] = [[], new History(900), Infinity];
    } else if (frame.kind === "status") {
      if (frame.playback) this.#playback.follow(frame.playback, frame.paused);
      this.status = frame;
    } else if (frame.kind === "seat") this.seat = /** @type {any} */ (frame);
    else if (frame.kind === "cars") world.setCars(frame.cars);
    else if (frame.kind === "state") this.#takeState(frame, now);
    else if (frame.kind === "readings") this.#readings.add(frame.time, frame.values);
    else if (frame.kind === "events") {
      for (const [number, event] of frame.events) {
        if (number > this.#lastEvent) this.#events.push({ event, arrived: now });
      }
      this.#lastEvent = frame.events.at(-1)[0];
    } else world.take(frame);
  }

  /** @param {Frame} frame @param {number} now */
  #takeState({ time, episode, columns }, now) {
    const newest = this.#states.at(-1);
    if (newest && (episode !== this.#episode || time < newest.time)) {
      [this.#states, this.#paths] = [[], new WeakMap()];
    } else if (time === newest?.time) this.#states.pop(); // a car can be moved while time stands still
    this.#episode = episode;
    const rows = new Map(Array.from(/** @type {Numbers} */ (columns.id), (id, row) => [id, row]));
    this.#states = [...this.#states.slice(1 - STATES), { time, arrived: now, columns, rows }];
    const { cars } = this.world;
    for (const car of cars) {
      const row = rows.get(car.id);
      if (row === undefined || (cars.length > MOST_TRAILS && car.name !== this.#watched)) continue;
      const path = this.#paths.get(car) ?? new History(200);
      path.add(time, { x: columns.x[row], y: columns.y[row], yaw: columns.yaw[row] });
      this.#paths.set(car, path);
    }
  }

  /**
   * States arrive unevenly. The drawn time runs at their mean pace, and is pulled gently towards them.
   * @param {number} elapsed
   */
  #moveCars(elapsed) {
    const { world } = this;
    const states = this.#states;
    const [oldest, newest] = [states[0], states[states.length - 1]];
    const pace = (newest.time - oldest.time) / Math.max((newest.arrived - oldest.arrived) / 1000, 0.03);
    const age = (performance.now() - newest.arrived) / 1000;
    const time = world.time + pace * elapsed;
    const error = newest.time + pace * (age - DELAY) - time;
    world.time = clamp(time + error * Math.min(4 * elapsed, 1), oldest.time, newest.time);
    const { before, after, share, span } = bracket(states.map((each) => each.time), world.time);
    const [from, to] = [states[before], states[after]];
    for (const car of world.cars) {
      const [i, j] = [from.rows.get(car.id), to.rows.get(car.id)];
      if (j === undefined) car.present = false;
      else blendCar(car, (i === undefined ? to : from).columns, i ?? j, to.columns, j, share, span);
    }
  }
}

/**
 * A replay on the server. It reports its position once a second, and this counts on in between.
 * @implements {Player}
 */
class RemotePlayer {
  position = 0;
  duration = 0;
  playing = false;
  rate = 1;
  #reported = NaN;
  #connection;

  /** @param {Connection} connection */
  constructor(connection) {
    this.#connection = connection;
  }

  /** @param {{position: number, duration: number, speed: number | null}} playback @param {boolean} paused */
  follow({ position, duration, speed }, paused) {
    if (position !== this.#reported) this.position = this.#reported = position;
    [this.duration, this.playing, this.rate] = [duration, !paused, speed ?? 1];
  }

  /** @param {number} elapsed */
  advance(elapsed) {
    if (this.playing) this.position = Math.min(this.position + this.rate * elapsed, this.duration);
  }

  /** @param {boolean} playing */
  play(playing) {
    if (playing && this.position >= this.duration) this.seek(0);
    this.#connection.send({ op: "playback", action: playing ? "resume" : "pause" });
  }

  /** @param {number} position */
  seek(position) {
    this.position = clamp(position, 0, this.duration);
    this.#connection.send({ op: "playback", action: "seek", value: this.position });
  }

  /** @param {number} rate */
  setRate(rate) {
    this.#connection.send({ op: "playback", action: "set_speed", value: rate });
  }
}
