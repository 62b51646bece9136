// The bar that plays, pauses and winds a run.

import { byId, element, setText, show } from "./dom.js";
import { describeEvent, lapTime } from "./words.js";

const TICK_PLACES = 400; // along the time line; each shows one event at most
const LEAD_IN = 1; // s before an event that a click on it goes to

export class Transport {
  #scrubber = byId("scrubber", HTMLInputElement);
  #rate = byId("rate", HTMLSelectElement);
  #isHeld = false;
  #source;

  /** @param {Source} source */
  constructor(source) {
    this.#source = source;
    byId("play").addEventListener("click", () => this.toggle());
    this.#scrubber.addEventListener("input", () => source.player?.seek(this.#scrubber.valueAsNumber));
    this.#scrubber.addEventListener("pointerdown", () => (this.#isHeld = true));
    for (const end of ["pointerup", "pointercancel"]) addEventListener(end, () => (this.#isHeld = false));
    this.#rate.addEventListener("change", () => {
      source.player?.setRate(Number(this.#rate.value));
      this.#rate.blur();
    });
  }

  /** Whether the user has hold of the time line. */
  get isHeld() {
    return this.#isHeld;
  }

  toggle() {
    const { player } = this.#source;
    player?.play(!player.playing);
  }

  /** @param {number} seconds */
  skip(seconds) {
    const { player } = this.#source;
    player?.seek(player.position + seconds);
  }

  /** @param {{at: number, event: WorldEvent}[]} events @param {Player} player */
  markEvents(events, player) {
    const ticks = new Map();
    for (const { at, event } of events) {
      const [described, share] = [describeEvent(event), Math.min(at / player.duration, 1)];
      if (!described) continue;
      const tick = element("i");
      tick.title = `${lapTime(at, 1)}  ${described[0]}`;
      Object.assign(tick.style, { left: `${100 * share}%`, color: described[1] });
      tick.addEventListener("click", () => player.seek(at - LEAD_IN));
      ticks.set(Math.round(share * TICK_PLACES), tick);
    }
    byId("ticks").replaceChildren(...ticks.values());
  }

  update() {
    const { player } = this.#source;
    show(byId("transport"), player);
    if (!player) return;
    this.#scrubber.max = player.duration.toFixed(2);
    if (!this.#isHeld) this.#scrubber.valueAsNumber = player.position;
    if (document.activeElement !== this.#rate) this.#rate.value = String(player.rate);
    byId("play").setAttribute("aria-label", player.playing ? "Pause" : "Play");
    setText(byId("position"), lapTime(player.position, 1));
    setText(byId("duration"), lapTime(player.duration, 1));
  }
}
