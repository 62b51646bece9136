// What is known at the instant that is drawn. A source fills it, and the rest of the page reads it.

import { carColor } from "./palette.js";

const UNKNOWN = Object.fromEntries(
  ["x", "y", "yaw", "steer", "vx", "vy", "ax", "s", "laps", "lap_start", "last_lap", "best_lap"].map(
    (name) => [name, NaN],
  ),
);

/** @param {CarInfo} info @returns {Car} */
const newCar = (info) => ({ ...info, color: carColor(info.name), present: false, state: { ...UNKNOWN } });

export class World {
  title = "";
  badge = "";
  trouble = ""; // why the picture is not the present
  time = 0; // s, on the same axis as the source's series
  clock = 0; // s, the world's own time, which a reset winds back
  sensorsOnly = false; // whether the key is denied the cars' true poses
  /** @type {Track | null} */
  track = null;
  /** @type {Objects} */
  objects = { obstacles: [], surfaces: [] };
  /** @type {Car[]} */
  cars = [];
  /** @type {Map<string, Car>} */
  byName = new Map();
  /** @type {Race | null} */
  race = null;
  /** @type {Map<string, Marker[]>} */
  markers = new Map();
  /** The newest scan and seen cones of the watched car. @type {Map<string, Frame>} */
  sensors = new Map();
  /** Those of the last few seconds. @type {WorldEvent[]} */
  events = [];
  /** @type {{name: string, role: string}[]} */
  clients = [];

  /** @param {CarInfo[]} listed */
  setCars(listed) {
    this.cars = listed.map((info) => {
      const earlier = this.byName.get(info.name);
      if (earlier?.id === info.id) return Object.assign(earlier, info);
      return newCar(info);
    });
    this.byName = new Map(this.cars.map((car) => [car.name, car]));
  }

  /**
   * Take one of the frames that live and stored runs have in common.
   * @param {Frame} frame
   */
  take(frame) {
    if (frame.kind === "track") this.track = /** @type {any} */ (frame);
    else if (frame.kind === "objects") this.objects = /** @type {any} */ (frame);
    else if (frame.kind === "race") this.race = frame.race;
    else if (frame.kind === "markers") this.markers.set(frame.topic, frame.markers);
    else if (frame.kind === "scan" || frame.kind === "cones") this.sensors.set(frame.kind, frame);
  }

  /** The cars from the leader down. */
  ranking() {
    const ranks = new Map(this.race?.standings.map((each) => [each.car, each.rank]));
    // A car that has not begun a timed lap is a lap behind one that has.
    // A key that sees only sensors knows the other cars from the standings alone.
    const unseen = [...ranks.keys()].filter((name) => !this.byName.has(name));
    const others = unseen.map((name) => newCar(/** @type {CarInfo} */ ({ name, id: 0 })));
    const keyed = [...this.cars, ...others].map((car) => {
      const { laps, lap_start: start, s } = car.state;
      const progress = car.present ? (laps + (Number.isNaN(start) ? 0 : 1)) * 1e9 + (s || 0) : -1;
      return { car, rank: ranks.get(car.name) ?? 1e9, progress };
    });
    keyed.sort((a, b) => a.rank - b.rank || b.progress - a.progress || a.car.id - b.car.id);
    return keyed.map((each) => each.car);
  }
}
