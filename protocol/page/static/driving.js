// Joining with a car, and sending the driver's controls.

import { Controls } from "./controls.js";
import { byId, setText, show } from "./dom.js";

const POLL = 16; // ms between looks at the controls
const REPEAT = 200; // ms; the car is stopped if the page falls silent
const REFUSAL_SHOWN = 6000; // ms

export class Driving {
  controls = new Controls();
  #dialog = byId("join", HTMLDialogElement);
  #choice = byId("join-car", HTMLSelectElement);
  #name = byId("join-name", HTMLInputElement);
  #sent = { text: "", at: 0 };
  /** @type {{seat: object | null, at: number}} */
  #seen = { seat: null, at: 0 };
  #live;

  /** @param {import("./live.js").Live} live */
  constructor(live) {
    this.#live = live;
    byId("drive").addEventListener("click", () => (this.car ? live.connection.send({ op: "leave" }) : this.#ask()));
    byId("recover").addEventListener("click", () => this.recover());
    byId("join-cancel").addEventListener("click", () => this.#dialog.close());
    byId("join-start").addEventListener("click", () => this.#join());
    this.#name.addEventListener("keydown", (event) => {
      if (event.key !== "Enter") return;
      event.preventDefault();
      this.#join();
    });
    this.#choice.addEventListener("change", () => show(byId("join-naming"), !this.#choice.value));
    setInterval(() => this.#sendControls(), POLL);
  }

  /** The name of this page's car, or null. */
  get car() {
    return this.#live.connection.isOpen ? this.#live.seat.car : null;
  }

  /** Why the server has just refused something, or nothing. */
  get refusal() {
    const { seat } = this.#live;
    if (seat !== this.#seen.seat) this.#seen = { seat, at: performance.now() };
    return performance.now() - this.#seen.at < REFUSAL_SHOWN ? seat.refusal : "";
  }

  recover() {
    if (this.car) this.#live.connection.send({ op: "recover" });
  }

  update() {
    const { seat, status, world } = this.#live;
    const mayJoin = seat.allowed && world.badge !== "OFFLINE" && !status.playback && status.role !== "observer";
    show(byId("drive"), mayJoin || this.car);
    setText(byId("drive"), this.car ? "Leave" : seat.joining ? "Joining…" : "Drive");
    show(byId("recover"), this.car);
    show(byId("touch"), this.car && matchMedia("(any-pointer: coarse)").matches);
  }

  #ask() {
    const { cars, race } = this.#live.world;
    const free = cars.filter((car) => car.owner === null).slice(0, 200);
    const options = free.map((car) => new Option(`Take over ${car.name}`, car.name));
    // A race has a fixed field of cars.
    if (!race || !free.length) options.unshift(new Option(race ? "My car" : "A new car", ""));
    this.#choice.replaceChildren(...options);
    show(byId("join-naming"), !race);
    this.#dialog.showModal();
    byId("join-start").focus();
  }

  #join() {
    const claim = this.#choice.value || null;
    if (!claim && !this.#name.reportValidity()) return;
    this.#live.connection.send({ op: "join", claim, name: claim ? null : this.#name.value || null });
    this.#dialog.close();
    byId("drive").blur(); // or the handbrake's key would press it
  }

  #sendControls() {
    if (!this.car || document.hidden) return;
    const message = { op: "controls", ...this.controls.read() };
    const [text, at] = [JSON.stringify(message), performance.now()];
    if (text === this.#sent.text && at - this.#sent.at < REPEAT) return;
    this.#sent = { text, at };
    this.#live.connection.send(message);
  }
}
