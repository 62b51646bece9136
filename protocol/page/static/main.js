// The page starts here. It plays the runs that are stored in it, or else connects to its server.

import { App } from "./app.js";
import { byId, setText, show } from "./dom.js";
import { Driving } from "./driving.js";
import { storedFrames } from "./frames.js";
import { Live } from "./live.js";
import { Stored } from "./stored.js";

const RUN_TYPE = "application/x-car-simserver-run";
const NOTICE_SHOWN = 6000; // ms

/** @param {string} base64 */
const load = async (base64) => new Stored(await storedFrames(base64));

/** @param {string[]} runs the run to play, and perhaps its ghost */
async function play(runs) {
  const [run, ghost] = await Promise.all(runs.map(load));
  const app = new App(run, null);
  if (run.player) app.transport.markEvents(run.events, run);

  /** Both start when their first cars appear. @param {Stored} other */
  const compareWith = (other) => {
    [app.ghost, app.ghostOffset] = [other, other.start - run.start];
    byId("compare").title = `The ghost is ${other.world.title}. Choose another exported run`;
  };
  if (ghost) compareWith(ghost);

  const picker = byId("ghost-file", HTMLInputElement);
  show(byId("compare"), true);
  byId("compare").addEventListener("click", () => picker.click());
  picker.addEventListener("change", async () => {
    const file = picker.files?.[0];
    if (!file) return;
    try {
      // The file is searched as text, so nothing in it is ever run.
      compareWith(await load((await file.text()).split(`"${RUN_TYPE}">`)[1].split("<")[0]));
    } catch {
      app.notice = `${file.name} is not a page from simclient export`;
      setTimeout(() => (app.notice = ""), NOTICE_SHOWN);
    }
  });
}

const runs = [...document.querySelectorAll(`script[type="${RUN_TYPE}"]`)].map((each) => each.textContent ?? "");
if (runs.length) {
  await play(runs).catch((error) => {
    show(byId("trouble"), true);
    setText(byId("trouble"), `This run cannot be shown. The file may be damaged, or the browser too old. (${error})`);
  });
} else if (location.protocol.startsWith("http")) {
  const live = new Live();
  new App(live, new Driving(live));
} else {
  show(byId("trouble"), true);
  setText(byId("trouble"), "This file holds no run. It may have been cut short.");
}
