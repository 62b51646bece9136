// What is drawn round the cars: trails, sensors, markers and names. The pen is in CSS pixels.

import { disc } from "./ground.js";
import { CONES, CYAN, FONT, INK, PANEL } from "./palette.js";
import { clamp, indexAt } from "./series.js";

const TRAIL = 4; // s
const TRAIL_PARTS = 6; // each fainter than the one before

/** @typedef {import("./camera.js").Camera} Camera */

/**
 * A function from a point in a frame at `pose` to the screen.
 * @param {Camera} camera @param {Pose} pose
 * @returns {(x: number, y: number) => [number, number]}
 */
function placer(camera, [originX, originY, yaw]) {
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  return (x, y) => [camera.screenX(originX + cos * x - sin * y), camera.screenY(originY + sin * x + cos * y)];
}

/** @param {Pen} pen @param {Camera} camera @param {Car} car @param {Series} path @param {number} time */
export function drawTrail(pen, camera, car, { times, columns: { x, y } }, time) {
  [pen.strokeStyle, pen.lineJoin] = [car.color, "round"];
  pen.lineWidth = clamp(0.22 * car.width * camera.scale, 2, 7);
  let [lastX, lastY, lastTime] = [car.state.x, car.state.y, time];
  let i = indexAt(times, time);
  for (let part = 1; part <= TRAIL_PARTS; part++) {
    pen.globalAlpha = 0.75 * (1 - (part - 0.5) / TRAIL_PARTS);
    pen.beginPath();
    pen.moveTo(camera.screenX(lastX), camera.screenY(lastY));
    for (; i >= 0 && times[i] > time - (TRAIL * part) / TRAIL_PARTS; i--) {
      const reach = car.length * (1 + 40 * (lastTime - times[i]));
      if (!(Math.hypot(x[i] - lastX, y[i] - lastY) <= reach)) i = 0; // it was teleported
      else {
        [lastX, lastY, lastTime] = [x[i], y[i], times[i]];
        pen.lineTo(camera.screenX(lastX), camera.screenY(lastY));
      }
    }
    pen.stroke();
  }
  pen.globalAlpha = 1;
}

/**
 * A scan or seen cones.
 * @param {Pen} pen @param {Camera} camera @param {Frame} sample
 * @param {Pose} pose the car's, when the sample was taken
 */
export function drawSensor(pen, camera, sample, [x, y, yaw]) {
  const [ahead, left, turn] = sample.mount;
  const [cos, sin] = [Math.cos(yaw), Math.sin(yaw)];
  const place = placer(camera, [x + cos * ahead - sin * left, y + sin * ahead + cos * left, yaw + turn]);
  if (sample.kind === "cones") {
    pen.lineWidth = 2;
    for (let i = 0; i < sample.x.length; i++) {
      pen.strokeStyle = CONES[sample.colors[i]] ?? INK;
      pen.beginPath();
      pen.arc(...place(sample.x[i], sample.y[i]), 6 + 0.2 * camera.scale, 0, 2 * Math.PI);
      pen.stroke();
    }
    return;
  }
  const { ranges } = sample;
  const hits = [];
  pen.beginPath();
  pen.moveTo(...place(0, 0));
  for (let i = 0; i < ranges.length; i++) {
    const angle = sample.angle_min + i * sample.angle_increment;
    const range = Number.isNaN(ranges[i]) ? sample.range_max : ranges[i];
    const end = place(range * Math.cos(angle), range * Math.sin(angle));
    if (i % Math.ceil(ranges.length / 270) === 0) pen.lineTo(...end);
    if (!Number.isNaN(ranges[i])) hits.push(end);
  }
  pen.fillStyle = "rgb(85 211 255 / 11%)";
  pen.fill();
  pen.fillStyle = CYAN;
  for (const [hitX, hitY] of hits) pen.fillRect(hitX - 1.5, hitY - 1.5, 3, 3);
}

/** @param {Pen} pen @param {Camera} camera @param {Marker} marker @param {Car | undefined} car @param {number} rem */
export function drawMarker(pen, camera, marker, car, rem) {
  if (marker.car !== null && !car?.present) return;
  const place = placer(camera, car ? [car.state.x, car.state.y, car.state.yaw] : [0, 0, 0]);
  const [color, size] = [`rgb(${marker.color.join(" ")})`, clamp(marker.size, 0.5, 100)];
  if (marker.kind === "text") {
    const [x, y] = place(marker.x[0], marker.y[0]);
    pen.font = `600 ${Math.max(size, rem)}px ${FONT}`;
    [pen.textAlign, pen.textBaseline, pen.lineJoin] = ["center", "middle", "round"];
    [pen.strokeStyle, pen.lineWidth, pen.fillStyle] = [PANEL, 4, color];
    pen.strokeText(marker.text, x, y);
    pen.fillText(marker.text, x, y);
    return;
  }
  [pen.strokeStyle, pen.fillStyle, pen.lineWidth] = [color, color, size];
  pen.beginPath();
  for (let i = 0; i < marker.x.length; i++) {
    const [x, y] = place(marker.x[i], marker.y[i]);
    if (marker.kind === "line") pen.lineTo(x, y);
    else if (size > 3) disc(pen, x, y, size / 2, color);
    else pen.fillRect(x - size / 2, y - size / 2, size, size);
  }
  if (marker.kind === "line") pen.stroke();
}

/**
 * A label above each car, or below a ghost. One that would cover an earlier one is left out.
 * @param {Pen} pen @param {Camera} camera @param {Car[]} cars @param {Car[]} ghosts @param {number} rem
 */
export function drawNames(pen, camera, cars, ghosts, rem) {
  pen.font = `600 ${0.9 * rem}px ${FONT}`;
  [pen.textAlign, pen.textBaseline] = ["left", "middle"];
  const height = 1.45 * rem;
  /** @type {{x: number, y: number, width: number}[]} */
  const placed = [];
  for (const car of [...cars, ...ghosts]) {
    const isGhost = ghosts.includes(car);
    const text = isGhost ? `${car.name} (ghost)` : car.name;
    const clearance = Math.max(0.55 * car.length * camera.scale, 9) + 4;
    const width = pen.measureText(text).width + 1.9 * rem;
    const x = camera.screenX(car.state.x) - width / 2;
    const y = camera.screenY(car.state.y) + (isGhost ? clearance : -clearance - height);
    if (placed.some((each) => Math.abs(each.y - y) < height && each.x < x + width && x < each.x + each.width)) continue;
    placed.push({ x, y, width });
    pen.fillStyle = PANEL;
    pen.beginPath();
    pen.roundRect(x, y, width, height, height / 2);
    pen.fill();
    disc(pen, x + 0.75 * rem, y + height / 2, 0.27 * rem, car.color);
    pen.fillStyle = INK;
    pen.fillText(text, x + 1.3 * rem, y + height / 2 + 0.5);
  }
}
