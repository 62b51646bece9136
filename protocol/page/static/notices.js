// The start lights, recent events, and what is wrong.

import { byId, element, setText, show } from "./dom.js";
import { INK } from "./palette.js";
import { describeEvent } from "./words.js";

const GREEN_SHOWN = 1.5; // s
const MOST_EVENTS = 3;

/** @param {import("./world.js").World} world @param {string} trouble */
export function updateNotices({ race, clock, events }, trouble) {
  show(byId("trouble"), trouble);
  setText(byId("trouble"), trouble);

  const lights = byId("lights");
  const left = (race?.green_at ?? NaN) - clock; // s until the green light
  show(lights, race && left > -GREEN_SHOWN && left <= race.countdown + 0.5);
  [...lights.children].forEach((light, index) => {
    const isLit = race && 1 - left / race.countdown >= index / lights.children.length;
    light.className = left <= 0 ? "green" : isLit ? "red" : "";
  });

  const described = new Map(events.map(describeEvent).filter((each) => each !== null));
  const lines = [...described].slice(-MOST_EVENTS);
  const list = byId("events");
  if (list.textContent === lines.map(([text]) => text).join("")) return;
  list.replaceChildren(
    ...lines.map(([text, color]) => {
      const line = element("p", "", text);
      Object.assign(line.style, { borderColor: color, color: INK });
      return line;
    }),
  );
}
