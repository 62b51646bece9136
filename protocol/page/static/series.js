// Looking values up in time.

const BLENDED = ["x", "y", "steer", "vx", "vy", "ax"];
const HELD = ["s", "laps", "lap_start", "last_lap", "best_lap"];

/** @param {number} value @param {number} low @param {number} high */
export const clamp = (value, low, high) => Math.min(Math.max(value, low), high);

/**
 * The index of the last time that is not after `time`, or -1.
 * @param {Numbers} times @param {number} time
 */
export function indexAt(times, time) {
  let low = 0;
  let high = times.length;
  while (low < high) {
    const middle = (low + high) >> 1;
    if (times[middle] <= time + 1e-6) low = middle + 1;
    else high = middle;
  }
  return low - 1;
}

/**
 * The samples on either side of `time`, and how far it is from the first to the second.
 * @param {Numbers} times @param {number} time
 */
export function bracket(times, time) {
  const before = Math.max(indexAt(times, time), 0);
  const after = Math.min(before + 1, times.length - 1);
  const span = times[after] - times[before];
  return { before, after, span, share: span > 0 ? clamp((time - times[before]) / span, 0, 1) : 0 };
}

/** @param {number} from @param {number} to @param {number} share */
function blendAngle(from, to, share) {
  const turn = to - from;
  return from + share * (turn - 2 * Math.PI * Math.round(turn / (2 * Math.PI)));
}

/**
 * Put a car between row `i` of the columns `from` and row `j` of `to`, which is `span` seconds later.
 * @param {Car} car
 * @param {Record<string, Numbers>} from @param {number} i
 * @param {Record<string, Numbers>} to @param {number} j
 * @param {number} share @param {number} span
 */
export function blendCar(car, from, i, to, j, share, span) {
  const moved = Math.hypot(to.x[j] - from.x[i], to.y[j] - from.y[i]);
  const reach = car.length + 2 * span * Math.hypot(from.vx[i], from.vy[i]);
  if (!(moved <= reach)) [to, j] = [from, i]; // it was teleported or removed
  const state = car.state;
  for (const name of BLENDED) state[name] = from[name][i] + share * (to[name][j] - from[name][i]);
  for (const name of HELD) state[name] = from[name][i];
  state.yaw = blendAngle(from.yaw[i], to.yaw[j], share);
  car.present = Number.isFinite(state.x);
}

/** @param {Series} path @param {number} time @returns {Pose} */
export function poseAt({ times, columns: { x, y, yaw } }, time) {
  const { before: i, after: j, share } = bracket(times, time);
  return [x[i] + share * (x[j] - x[i]), y[i] + share * (y[j] - y[i]), blendAngle(yaw[i], yaw[j], share)];
}

/**
 * The newest value of a field at `time`, or NaN.
 * @param {Series[]} readings @param {string} field @param {number} time
 */
export function valueAt(readings, field, time) {
  const series = readings.find((each) => field in each.columns);
  return series?.columns[field][Math.max(indexAt(series.times, time), 0)] ?? NaN;
}

/** A series that grows at its end, and keeps only its newest `most` samples. */
export class History {
  /** @param {number} most */
  constructor(most) {
    this.most = most;
    /** @type {number[]} */
    this.times = [];
    /** @type {Record<string, number[]>} */
    this.columns = Object.create(null);
  }

  /** @param {number} time @param {Record<string, number | null>} values */
  add(time, values) {
    const last = this.times.at(-1) ?? -Infinity;
    if (time < last - 1) this.#remove(0, Infinity); // a reset or a seek
    else if (time <= last) this.#remove(indexAt(this.times, time - 1e-5) + 1, Infinity);
    else if (this.times.length > 1.5 * this.most) this.#remove(0, this.times.length - this.most);
    for (const name in values) this.columns[name] ??= this.times.map(() => NaN);
    for (const name in this.columns) this.columns[name].push(values[name] ?? NaN);
    this.times.push(time);
  }

  /** @param {number} start @param {number} count */
  #remove(start, count) {
    for (const list of [this.times, ...Object.values(this.columns)]) list.splice(start, count);
  }
}
