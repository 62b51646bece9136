// What the driver is asking for, from the keyboard, a gamepad or the screen.

import { byId } from "./dom.js";
import { clamp } from "./series.js";

const SHORTEST_PRESS = 60; // ms; a quick tap must still count
const STICK_DEAD_ZONE = 0.12;
const TRIGGER_DEAD_ZONE = 0.05;

/** By place on the keyboard, so that any layout works. @type {Record<string, string>} */
const CONTROL_OF_KEY = {
  ArrowUp: "throttle",
  KeyW: "throttle",
  ArrowDown: "brake",
  KeyS: "brake",
  ArrowLeft: "left",
  KeyA: "left",
  ArrowRight: "right",
  KeyD: "right",
  Space: "handbrake",
};

export class Controls {
  /** Each key or button that is down. @type {Map<string, {control: string, since: number, until: number}>} */
  #down = new Map();
  #wheel = 0;

  constructor() {
    addEventListener("keyup", (event) => this.#release(event.code));
    addEventListener("blur", () => this.#down.clear());
    const panel = byId("touch");
    panel.addEventListener("contextmenu", (event) => event.preventDefault());
    for (const button of panel.querySelectorAll("button")) {
      const control = button.dataset.control ?? "";
      whileTouched(button, (event) => {
        button.classList.toggle("held", event !== null);
        if (event) this.#press(control, control);
        else this.#release(control);
      });
    }
    const wheel = byId("wheel");
    whileTouched(wheel, (event) => {
      const { left, width } = wheel.getBoundingClientRect();
      this.#wheel = event ? clamp((left + width / 2 - event.clientX) / (0.36 * width), -1, 1) : 0;
      wheel.style.setProperty("--steer", String(this.#wheel));
    });
  }

  /** Take a key press, and say whether it is one for driving. @param {string} code */
  pressKey(code) {
    if (code in CONTROL_OF_KEY) this.#press(code, CONTROL_OF_KEY[code]);
    return code in CONTROL_OF_KEY;
  }

  /** `steer` is from -1 to 1 and positive to the left. The pedals are from 0 to 1. */
  read() {
    const now = performance.now();
    const held = [...this.#down.values()].filter((each) => now < each.until).map((each) => each.control);
    /** @param {string} control */
    const on = (control) => Number(held.includes(control));
    // Browsers hide gamepads from some pages that are not on localhost or HTTPS.
    const pad = navigator.getGamepads?.().find((each) => each?.connected);
    /** In the standard layout, 6 and 7 are the triggers and 0 is the bottom button. @param {number} index */
    const button = (index) => pastDeadZone(pad?.buttons[index]?.value ?? 0, TRIGGER_DEAD_ZONE);
    const stick = -pastDeadZone(pad?.axes[0] ?? 0, STICK_DEAD_ZONE);
    return {
      steer: on("left") - on("right") || this.#wheel || stick * (0.4 + 0.6 * Math.abs(stick)),
      throttle: Math.max(on("throttle"), button(7)),
      brake: Math.max(on("brake"), button(6)),
      handbrake: Math.max(on("handbrake"), button(0)),
    };
  }

  /** @param {string} key @param {string} control */
  #press(key, control) {
    if (this.#down.get(key)?.until !== Infinity) {
      this.#down.set(key, { control, since: performance.now(), until: Infinity });
    }
  }

  /** @param {string} key */
  #release(key) {
    const press = this.#down.get(key);
    if (press) press.until = press.since + SHORTEST_PRESS;
  }
}

/** Zero within the zone, and from there evenly up to ±1. @param {number} value @param {number} zone */
function pastDeadZone(value, zone) {
  return Math.sign(value) * clamp((Math.abs(value) - zone) / (1 - zone), 0, 1);
}

/**
 * Report a finger's moves on an element, and null when it lifts.
 * @param {HTMLElement} target @param {(event: PointerEvent | null) => void} report
 */
function whileTouched(target, report) {
  target.addEventListener("pointerdown", (event) => {
    target.setPointerCapture(event.pointerId);
    report(event);
  });
  target.addEventListener("pointermove", (event) => target.hasPointerCapture(event.pointerId) && report(event));
  for (const end of ["pointerup", "pointercancel"]) target.addEventListener(end, () => report(null));
}
