// The page as a whole: it joins a source to the view, the panels and the keys.

import { Board } from "./board.js";
import { updateCard } from "./card.js";
import { byId, show } from "./dom.js";
import { listenForGestures } from "./gestures.js";
import { updateNotices } from "./notices.js";
import { Plots } from "./plots.js";
import { Transport } from "./transport.js";
import { View } from "./view.js";

const PANEL_PERIOD = 100; // ms between updates of the text
const LONGEST_FRAME = 0.5; // s; a tab that was hidden carries on where it was
const SKIP = 5; // s

export class App {
  view = new View();
  /** A second run, shown faintly. @type {import("./stored.js").Stored | null} */
  ghost = null;
  ghostOffset = 0; // s that its clock is ahead
  notice = "";
  /** @type {string | null} */
  #chosen = null;
  /** @type {string | null} */
  #driven = null;
  #board = new Board((car) => this.#follow(car.name));
  #plots = new Plots();
  #drawn = NaN; // ms
  #panelsDue = 0; // ms

  /** @param {Source} source @param {import("./driving.js").Driving | null} driving */
  constructor(source, driving) {
    this.source = source;
    this.driving = driving;
    this.transport = new Transport(source);
    const { view } = this;
    listenForGestures(view.canvas, view.camera, (x, y) => {
      const car = view.carAt(x, y);
      if (car) this.#follow(car.name);
    });
    show(this.#plots.panel, innerWidth > 720 && innerHeight > 600);
    const help = byId("help", HTMLDialogElement);
    const actions = {
      follow: () => (view.camera.mode = "follow"),
      fit: () => (view.camera.mode = "overview"),
      "show-plots": () => show(this.#plots.panel, this.#plots.panel.hidden),
      more: () => help.showModal(),
      "help-close": () => help.close(),
      fullscreen: () => {
        help.close();
        if (document.fullscreenElement) document.exitFullscreen();
        else document.documentElement.requestFullscreen();
      },
    };
    for (const [id, action] of Object.entries(actions)) byId(id).addEventListener("click", action);
    show(byId("fullscreen"), document.fullscreenEnabled);
    for (const box of byId("layers").querySelectorAll("input")) {
      box.addEventListener("change", () => (view.layers[box.name] = box.checked));
    }
    addEventListener("keydown", (event) => this.#onKey(event));
    // A key that is meant for the car or the playback must not press the button last clicked.
    addEventListener("click", ({ target, detail }) => {
      if (detail && target instanceof Element) target.closest("button")?.blur();
    });
    for (const kind of ["click", "keydown", "input", "resize"]) addEventListener(kind, () => (this.#panelsDue = 0));
    // A link can end in #NAME to follow that car.
    if (location.hash.length > 1) this.#follow(location.hash.slice(1));
    this.#frame(performance.now());
  }

  /** @param {string} name */
  #follow(name) {
    [this.#chosen, this.view.camera.mode] = [name, "follow"];
  }

  /** @param {KeyboardEvent} event */
  #onKey(event) {
    const { target, key } = event;
    if (event.ctrlKey || event.metaKey || event.altKey || document.querySelector("dialog[open]")) return;
    if (this.driving?.car && this.driving.controls.pressKey(event.code)) return event.preventDefault();
    if (target instanceof HTMLSelectElement || (target instanceof HTMLButtonElement && key === " ")) return;
    const { camera } = this.view;
    /** @type {Record<string, () => void>} */
    const actions = {
      f: () => byId("follow").click(),
      o: () => byId("fit").click(),
      g: () => byId("show-plots").click(),
      h: () => byId("more").click(),
      n: () => {
        const cars = this.source.world.cars.filter((car) => car.present);
        const next = cars[(cars.findIndex((car) => car.name === this.#chosen) + 1) % cars.length];
        if (next) this.#follow(next.name);
      },
      r: () => this.driving?.recover(),
      "+": () => camera.zoom(1.25),
      "=": () => camera.zoom(1.25),
      "-": () => camera.zoom(0.8),
      " ": () => this.transport.toggle(),
      arrowleft: () => this.transport.skip(-SKIP),
      arrowright: () => this.transport.skip(SKIP),
    };
    const action = actions[key.toLowerCase()];
    if (!action) return;
    event.preventDefault();
    action();
  }

  /** @param {number} now ms */
  #frame(now) {
    requestAnimationFrame((next) => this.#frame(next));
    const elapsed = Math.min(Math.max((now - this.#drawn) / 1000 || 0, 0), LONGEST_FRAME);
    this.#drawn = now;
    const { source, ghost, view } = this;
    source.update(this.transport.isHeld ? 0 : elapsed);
    ghost?.seek(source.world.time + this.ghostOffset);
    ghost?.update(0);
    const car = this.#chosenCar();
    source.watch(car?.name ?? null);
    if (now >= this.#panelsDue) {
      this.#panelsDue = now + PANEL_PERIOD;
      this.#updatePanels(car);
    }
    view.draw(source, ghost, car, elapsed);
  }

  /** The page's own car once it joins; else the one that was picked; else the leader at that time. */
  #chosenCar() {
    const { world } = this.source;
    const driven = this.driving?.car ?? null;
    if (driven !== null && driven !== this.#driven) this.#follow(driven);
    this.#driven = driven;
    const chosen = world.byName.get(this.#chosen ?? "");
    if (chosen) return chosen;
    const standIn = world.cars.find((car) => car.present) ?? world.cars[0] ?? null;
    if (this.#chosen === null && standIn) this.#chosen = standIn.name;
    return standIn;
  }

  /** @param {Car | null} car */
  #updatePanels(car) {
    const { source, view } = this;
    this.#board.update(source.world, car);
    updateCard(source, car);
    if (car) this.#plots.update(source, this.ghost, car);
    updateNotices(source.world, this.notice || this.driving?.refusal || source.world.trouble);
    this.transport.update();
    this.driving?.update();
    byId("follow").ariaPressed = String(view.camera.mode === "follow");
    byId("fit").ariaPressed = String(view.camera.mode === "overview");
    byId("show-plots").ariaPressed = String(!this.#plots.panel.hidden);
    view.measure();
  }
}
