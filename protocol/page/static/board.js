// The standings, and the list of clients.

import { byId, element, setText, show } from "./dom.js";
import { counted, lapTime, spaced } from "./words.js";

const MOST_ROWS = 5000;
const LONG = 60; // rows from which only those in sight get their figures

/** @typedef {import("./world.js").World} World */

export class Board {
  #list = byId("rows");
  /** @type {Car[]} */
  #ranking = [];
  #ranked = -Infinity; // ms
  /** @type {Car[] | null} */
  #cars = null;
  #clients = "";
  #chosenRow = -1;

  /** @param {(car: Car) => void} onChoose */
  constructor(onChoose) {
    this.#list.addEventListener("click", (event) => {
      const row = /** @type {Element} */ (event.target).closest(".row");
      if (row) onChoose(this.#ranking[[...this.#list.children].indexOf(row)]);
    });
  }

  /** @param {World} world @param {Car | null} chosen */
  update(world, chosen) {
    this.#updateHeader(world);
    this.#updateClients(world);
    const list = this.#list;
    const isLong = world.cars.length > LONG;
    const first = isLong ? Math.floor((list.scrollTop / list.scrollHeight) * list.children.length) || 0 : 0;
    if (!isLong || world.cars !== this.#cars || performance.now() - this.#ranked > 2000) this.#rank(world);
    this.#keepInSight(chosen ? this.#ranking.indexOf(chosen) : -1);
    const standings = new Map(world.race?.standings.map((each) => [each.car, each]));
    const bests = this.#ranking.map((car) => (standings.get(car.name)?.best_lap ?? car.state.best_lap) || Infinity);
    const fastest = bests.reduce((a, b) => Math.min(a, b), Infinity);
    const isLap = Boolean(world.track?.closed || world.race);
    setText(byId("gap-heading"), world.race ? "Gap" : isLap ? "Laps" : "");
    setText(byId("best-heading"), isLap ? "Best lap" : "km/h");
    this.#ranking.slice(first, first + LONG).forEach((car, offset) => {
      const [row, standing] = [list.children[first + offset], standings.get(car.name)];
      const [, color, name, gap, best] = /** @type {HTMLElement[]} */ ([...row.children]);
      row.classList.toggle("chosen", car === chosen);
      row.classList.toggle("away", !car.present && !world.sensorsOnly);
      color.style.background = car.color;
      if (standing?.penalty) name.dataset.penalty = `+${Number(standing.penalty.toFixed(1))} s`;
      else delete name.dataset.penalty;
      const laps = isLap && car.present ? car.state.laps.toFixed(0) : "";
      setText(gap, world.race ? gapText(world.race, standing) : laps);
      const speed = car.present ? (3.6 * Math.hypot(car.state.vx, car.state.vy)).toFixed(0) : "–";
      setText(best, isLap ? lapTime(bests[first + offset]) : speed);
      best.classList.toggle("fastest", bests[first + offset] === fastest && fastest < Infinity);
    });
  }

  /** On a small screen only a few rows fit, and the chosen car's must be one. @param {number} index */
  #keepInSight(index) {
    const [list, row] = [this.#list, this.#list.children[index]];
    if (index === this.#chosenRow || !row || list.matches(":hover") || list.clientHeight > 5 * row.clientHeight) return;
    this.#chosenRow = index;
    list.scrollTop = (index - 2) * row.clientHeight;
  }

  /** The rows stay where they are, and the names move between them. @param {World} world */
  #rank(world) {
    const list = this.#list;
    [this.#cars, this.#ranked] = [world.cars, performance.now()];
    this.#ranking = world.ranking().slice(0, MOST_ROWS);
    const count = this.#ranking.length;
    for (let rank = list.childElementCount; rank > count; rank--) list.lastElementChild?.remove();
    for (let rank = list.childElementCount + 1; rank <= count; rank++) {
      const cells = ["color", "name", "gap", "best"].flatMap((kind) => [element("span", kind), " "]);
      list.append(element("button", "row", element("span", "rank", String(rank)), ...cells));
    }
    byId("board").style.setProperty("--rank-width", `${0.5 + 0.6 * String(count).length}rem`);
    this.#ranking.forEach((car, index) => setText(list.children[index].children[2], car.name));
  }

  /** @param {World} world */
  #updateHeader({ title, badge, race, clock, cars, track }) {
    setText(byId("title"), title);
    setText(byId("badge"), badge);
    byId("badge").classList.toggle("live", badge === "LIVE");
    setText(byId("progress"), race ? raceText(race) : track && track.name !== title ? track.name : "Free running");
    setText(byId("clock"), lapTime(race ? clock - (race.green_at ?? clock) : clock, 1));
    setText(byId("car-count"), counted(Math.max(cars.length, race?.standings.length ?? 0), "car"));
  }

  /** @param {World} world */
  #updateClients({ clients }) {
    const listed = JSON.stringify(clients);
    if (listed === this.#clients) return;
    this.#clients = listed;
    const panel = byId("clients");
    show(panel, clients.length);
    setText(panel.children[0], counted(clients.length, "client"));
    // <bdi> keeps a name in a right-to-left script from reordering the words round it.
    const items = clients.map(({ name, role }) => element("li", "", element("bdi", "", name), ` · ${role}`));
    panel.children[1].replaceChildren(...items);
  }
}

/** @param {Race} race */
function raceText({ phase, format, laps, standings, chequered_flag: flag }) {
  if (phase === "finished") return "Final results";
  if (phase !== "running") return "On the grid";
  if (flag) return "Chequered flag";
  if (format !== "race" && format !== "time_trial") return spaced(format);
  return `Lap ${Math.min((standings[0]?.laps ?? 0) + 1, laps)} of ${laps}`;
}

/** @param {Race} race @param {Standing | undefined} standing */
function gapText({ standings: [leader], phase }, standing) {
  if (!standing || phase === "waiting" || phase === "countdown") return "";
  if (standing.status === "dnf") return "DNF";
  if (standing.status === "disqualified") return "DSQ";
  if (standing === leader) return standing.status === "finished" ? lapTime(standing.total) : "Leader";
  if (standing.status === "finished" && standing.laps === leader.laps) {
    return `+${(standing.total - leader.total).toFixed(3)}`;
  }
  if (standing.status === "finished") return `+${counted(leader.laps - standing.laps, "lap")}`;
  const metres = leader.distance - standing.distance;
  return `${metres < 0 ? "−" : "+"}${Math.abs(metres).toFixed(Math.abs(metres) < 10 ? 1 : 0)} m`;
}
