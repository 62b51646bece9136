// Plots of the chosen car's fields over the last seconds.

import { byId, element, penOf, setText } from "./dom.js";
import { CYAN, DIM, FONT } from "./palette.js";
import { indexAt, valueAt } from "./series.js";
import { shortNumber } from "./words.js";

const SPAN = 15; // s

export class Plots {
  panel = byId("plots");
  /** @type {Map<string, {canvas: HTMLCanvasElement, value: HTMLElement}>} */
  #plots = new Map();
  #menu = byId("add-plot", HTMLSelectElement);
  #offered = "";

  constructor() {
    for (const field of ["vx", "steer"]) this.#add(field);
    this.#menu.addEventListener("change", () => {
      this.#add(this.#menu.value);
      this.#menu.selectedIndex = 0;
      this.#menu.blur();
    });
  }

  /** @param {Source} source @param {Source | null} ghost @param {Car} car */
  update(source, ghost, car) {
    if (this.panel.hidden) return;
    const readings = source.readings(car);
    const twin = ghost && (ghost.world.byName.get(car.name) ?? ghost.world.cars[0]);
    this.#offer(readings.flatMap((series) => Object.keys(series.columns)));
    for (const [field, { canvas, value }] of this.#plots) {
      const lines = [recent(readings, field, source.world.time)];
      if (ghost && twin) lines.push(recent(ghost.readings(twin), field, ghost.world.time));
      setText(value, shortNumber(valueAt(readings, field, source.world.time)));
      drawPlot(canvas, lines);
    }
  }

  /** @param {string} field */
  #add(field) {
    if (!field || this.#plots.has(field)) return;
    const [canvas, value, remove] = [element("canvas"), element("b"), element("button", "", "×")];
    const plot = element("div", "plot", element("p", "", element("span", "", field), value, remove), canvas);
    remove.setAttribute("aria-label", `Remove the plot of ${field}`);
    remove.addEventListener("click", () => {
      plot.remove();
      this.#plots.delete(field);
    });
    byId("plot-list").append(plot);
    this.#plots.set(field, { canvas, value });
  }

  /** @param {string[]} fields */
  #offer(fields) {
    const listed = JSON.stringify(fields);
    if (listed === this.#offered) return;
    this.#offered = listed;
    this.#menu.replaceChildren(new Option("Add a plot…", ""), ...fields.map((field) => new Option(field, field)));
  }
}

/**
 * The samples of the last SPAN seconds, each as [its place across the plot from 0 to 1, its value].
 * @param {Series[]} readings @param {string} field @param {number} time
 */
function recent(readings, field, time) {
  const series = readings.find((each) => field in each.columns);
  /** @type {[number, number][]} */
  const samples = [];
  if (!series) return samples;
  for (let i = Math.max(indexAt(series.times, time - SPAN), 0); series.times[i] <= time + 1e-6; i++) {
    const value = series.columns[field][i];
    if (Number.isFinite(value)) samples.push([1 + (series.times[i] - time) / SPAN, value]);
  }
  return samples;
}

/** @param {HTMLCanvasElement} canvas @param {[number, number][][]} lines the car's, then a ghost's */
function drawPlot(canvas, lines) {
  const { pen, width, height } = penOf(canvas);
  const values = lines.flat().map(([, value]) => value);
  if (!values.length) return;
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const gutter = 0.8 * height; // for the scale's figures
  /** @param {number} value */
  const level = (value) => height / 2 - ((value - (low + high) / 2) / Math.max(high - low, 1e-3)) * (height - 10);
  pen.fillStyle = "rgb(255 255 255 / 16%)";
  if (low < 0 && high > 0) pen.fillRect(gutter, level(0), width, 1);
  lines.forEach((samples, index) => {
    [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = [index ? DIM : CYAN, index ? 1 : 1.8, "round"];
    pen.beginPath();
    for (const [place, value] of samples) pen.lineTo(gutter + place * (width - gutter - 2), level(value));
    pen.stroke();
  });
  [pen.font, pen.fillStyle, pen.textBaseline] = [`${height / 5}px ${FONT}`, DIM, "top"];
  pen.fillText(shortNumber(high), 4, 3);
  pen.textBaseline = "bottom";
  pen.fillText(shortNumber(low), 4, height - 2);
}
