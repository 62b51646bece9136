// Times, numbers and events as text.

import { AMBER, CYAN, DIM, GREEN, RED } from "./palette.js";

/**
 * As 1:02.345, or a dash if it is not known.
 * @param {number | null} seconds @param {number} digits
 */
export function lapTime(seconds, digits = 3) {
  if (seconds === null || !Number.isFinite(seconds)) return "–";
  const rounded = Number(Math.max(seconds, 0).toFixed(digits));
  const rest = (rounded % 60).toFixed(digits).padStart(digits ? digits + 3 : 2, "0");
  return `${Math.floor(rounded / 60)}:${rest}`;
}

/** @param {number} value */
export function shortNumber(value) {
  if (!Number.isFinite(value)) return "–";
  const size = Math.abs(value);
  return size >= 1e7 ? value.toExponential(2) : value.toFixed(size >= 1000 ? 0 : size >= 10 ? 1 : 3);
}

/** @param {number} count @param {string} noun */
export const counted = (count, noun) => `${count.toLocaleString("en")} ${noun}${count === 1 ? "" : "s"}`;

/** @param {string} name */
export const spaced = (name) => String(name).replaceAll("_", " ");

/**
 * A line and a colour for an event, or null for one that is not worth showing.
 * @param {WorldEvent} event
 * @returns {[string, string] | null}
 */
export function describeEvent(event) {
  const { car, kind } = event;
  switch (kind) {
    case "lap":
      return [`${car}: lap ${event.lap} in ${lapTime(event.lap_time)}`, GREEN];
    case "contact":
      return [`${car} hit ${event.what === "wall" ? "a wall" : event.other}`, RED];
    case "cone":
      return [`${car} hit a cone`, AMBER];
    case "penalty":
      return [`${car}: +${event.penalty} s (${spaced(event.what)})`, AMBER];
    case "finish":
      return [`${car} has finished`, CYAN];
    case "dnf":
      return [`${car} is out`, RED];
    case "disqualified":
      return [`${car} is disqualified`, RED];
    case "recover":
    case "teleport":
      return [`${car} was moved`, DIM];
    case "client_lost":
      return [`${event.client} was lost`, AMBER];
    case "reset":
    case "restore":
      return [`The world was ${kind === "reset" ? "reset" : "restored"}`, CYAN];
    default:
      return null;
  }
}
