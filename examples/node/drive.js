// One lap from the lidar alone, in either of the server's modes. See docs/protocol.md.
//
//   npm install
//   node drive.js [tcp://127.0.0.1:5750]

import { randomUUID } from "node:crypto";
import { decode, encode } from "@msgpack/msgpack";
import { Dealer, Subscriber } from "zeromq";

const address = process.argv[2] ?? "tcp://127.0.0.1:5750";
const control = new Dealer({ linger: 0, receiveTimeout: 60_000 });
const events = new Subscriber({ linger: 0 });
let lastId = 0;

async function call(op, fields = {}) {
  const id = ++lastId;
  await control.send(encode({ op, id, ...fields }));
  const [frame] = await control.receive().catch(() => {
    throw new Error(`no answer from ${address}; is \`simserver serve\` running?`);
  });
  const reply = decode(frame);
  if (!reply.ok) throw new Error(`${reply.error.code}: ${reply.error.message}`);
  return reply;
}

// The bytes are copied, because a typed array must start at a multiple of its item's size.
function floats({ data }) {
  return new Float32Array(Uint8Array.from(data).buffer);
}

// Aim at the mean of the beams' directions, in which the long ones count for far more.
function command(scan) {
  let [sum, total] = [0, 0];
  floats(scan.ranges).forEach((range, beam) => {
    const weight = Math.min(range, scan.range_max) ** 3;
    sum += weight * (scan.angle_min + beam * scan.angle_increment);
    total += weight;
  });
  return { steer: (0.4 * sum) / total, speed: 10 };
}

async function subscribe(port, topic) {
  const sync = `/sync/${randomUUID()}`;
  events.connect(address.replace(/\d+$/, port));
  events.subscribe(topic, sync);
  for await (const [name] of events) if (name.toString() === sync) return;
}

async function reportEvents(car) {
  for await (const [topic, payload] of events) {
    const event = decode(payload);
    if (topic.toString() === "/events" && event.car === car) console.log(`event: ${event.kind}`);
  }
}

async function main() {
  control.connect(address);
  const welcome = await call("hello", { protocol: 1, name: "node", lease: 30 });
  await subscribe(welcome.topics_port, "/events");
  const sensors = { scan: { beams: 61, fov: 3, range_max: 20, rate: 20 } };
  const [car] = (await call("spawn", { vehicle: "sports", sensors })).cars;
  reportEvents(car);

  const ticks = Math.ceil(0.05 / welcome.dt);
  let [state, latest] = [{ laps: 0 }, {}];
  while (state.laps === 0) {
    state = (await call("step", { ticks, commands: { [car]: latest } })).cars[car];
    if (state.sensors.scan) latest = command(state.sensors.scan);
  }
  console.log(`lap: ${state.last_lap.toFixed(2)} s`);
  await call("bye");
}

try {
  await main();
} catch (error) {
  console.error(error.message);
  process.exitCode = 1;
} finally {
  control.close();
  events.close();
}
