// The chosen car's speed, pedals, lap times and penalties.

import { byId, setText, show } from "./dom.js";
import { valueAt } from "./series.js";
import { lapTime, spaced } from "./words.js";

/** @param {Source} source @param {Car | null} car */
export function updateCard(source, car) {
  const card = byId("card");
  show(card, car);
  if (!car) return;
  const { world } = source;
  const readings = source.readings(car);
  /** @param {string} field */
  const value = (field) => (world.sensorsOnly || !(field in car.state) ? valueAt(readings, field, world.time) : car.state[field]);
  card.style.setProperty("--car", car.color);
  setText(byId("car-name"), car.name);
  setText(byId("car-owner"), car.owner && car.owner !== car.name ? car.owner : spaced(car.vehicle));
  const speed = [Math.hypot(value("vx"), value("vy")), value("odom.speed")].find(Number.isFinite);
  setText(byId("speed"), speed === undefined ? "–" : Math.abs(3.6 * speed).toFixed(0));
  for (const pedal of ["throttle", "brake"]) {
    byId(pedal).style.transform = `scaleX(${value(`telemetry.${pedal}`) || 0})`;
  }
  show(byId("laps"), world.track?.closed || world.race);
  setText(byId("lap-now"), lapTime(world.clock - value("lap_start"), 1));
  setText(byId("lap-last"), lapTime(value("last_lap")));
  setText(byId("lap-best"), lapTime(value("best_lap")));

  const standing = world.race?.standings.find((each) => each.car === car.name);
  const notes = Object.entries(standing?.offences ?? {})
    .filter(([, count]) => count)
    .map(([offence, count]) => `${spaced(offence)} × ${count}`);
  if (standing?.penalty) notes.unshift(`Penalty ${Number(standing.penalty.toFixed(1))} s`);
  if (standing?.reason) notes.push(standing.reason);
  show(byId("offences"), notes.length);
  setText(byId("offences"), notes.join(" · "));
}
