// Drawing cars. Outlines are in lengths and widths from the car's middle.

import { GLASS, PAINT, SHADOW, TYRE } from "./palette.js";

const SMALLEST = 15; // pixels; a distant car is enlarged to this length
const DETAILED = 22; // pixels of length from which a car has wheels and windows
const MOST_DETAILED = 120;
const OPEN_WHEELED = ["f1tenth", "f1tenth_gym", "formula_student"];
const DARK = "rgb(0 0 0 / 36%)";
const LIGHT = "rgb(255 255 255 / 20%)";

/**
 * An outline from its left side, given as x, y, x, y… from front to back.
 * @param {number[]} side
 */
function mirrored(...side) {
  const path = new Path2D();
  for (let i = 0; i < side.length; i += 2) path.lineTo(side[i], side[i + 1]);
  for (let i = side.length - 2; i >= 0; i -= 2) path.lineTo(side[i], -side[i + 1]);
  path.closePath();
  return path;
}

/** A shape and its mirror image. @param {number[]} corners */
function pair(...corners) {
  const path = new Path2D();
  for (const side of [1, -1]) {
    path.moveTo(corners[0], side * corners[1]);
    for (let i = 2; i < corners.length; i += 2) path.lineTo(corners[i], side * corners[i + 1]);
  }
  return path;
}

const HULL = mirrored(0.5, 0.17, 0.475, 0.33, 0.41, 0.425, 0.3, 0.455, -0.34, 0.47, -0.46, 0.42, -0.5, 0.28);
const TUB = mirrored(0.48, 0.05, 0.2, 0.16, -0.02, 0.29, -0.17, 0.29, -0.44, 0.12);
const REAR_WING = mirrored(-0.39, 0.36, -0.49, 0.36);

/** The parts from the bottom up. "body" is the car's colour, and "lamp" glows when it brakes.
 * @type {Record<string, [Path2D, string][]>} */
const PARTS = {
  closed: [
    [pair(0.135, 0.43, 0.11, 0.56, 0.08, 0.56, 0.085, 0.43), "body"],
    [HULL, "body"],
    [pair(0.41, 0.425, 0.3, 0.455, -0.34, 0.47, -0.46, 0.42, -0.34, 0.39, 0.3, 0.38), DARK],
    [mirrored(0.47, 0.08, 0.23, 0.15), LIGHT],
    [mirrored(0.2, 0.12, 0.15, 0.35, -0.15, 0.34, -0.31, 0.27, -0.335, 0.1), GLASS],
    [mirrored(0.06, 0.1, 0.04, 0.28, -0.19, 0.27, -0.205, 0.1), "body"],
    [mirrored(-0.41, 0.42, -0.465, 0.4), DARK],
    [pair(0.485, 0.19, 0.462, 0.32, 0.41, 0.38, 0.435, 0.22), "#fff6d5"],
    [pair(-0.47, 0.1, -0.465, 0.38, -0.51, 0.3, -0.51, 0.1), "lamp"],
  ],
  open: [
    [mirrored(0.5, 0.3, 0.42, 0.46), "body"],
    [TUB, "body"],
    [REAR_WING, "body"],
    [REAR_WING, DARK],
    [mirrored(0.46, 0.02, 0.16, 0.05), LIGHT],
    [mirrored(0.13, 0.05, 0.06, 0.12, -0.12, 0.12, -0.16, 0.05), GLASS],
    [mirrored(0, 0.03, -0.03, 0.07, -0.07, 0.07, -0.1, 0.03), PAINT],
    [mirrored(-0.47, 0.08, -0.52, 0.08), "lamp"],
  ],
};

/**
 * @param {Pen} pen @param {import("./camera.js").Camera} camera @param {number} density
 * @param {Car[]} cars those on the screen @param {number} opacity
 */
export function drawCars(pen, camera, density, cars, opacity) {
  const isCrowd = cars.length > MOST_DETAILED;
  pen.save();
  for (const car of cars) {
    const { x, y, yaw } = car.state;
    const scale = density * Math.max(camera.scale, (isCrowd ? SMALLEST / 2 : SMALLEST) / car.length);
    const [cos, sin] = [scale * Math.cos(yaw), scale * Math.sin(yaw)];
    pen.setTransform(cos, -sin, -sin, -cos, density * camera.screenX(x), density * camera.screenY(y));
    pen.globalAlpha = opacity * (car.ghost ? 0.75 : 1);
    if (isCrowd || car.length * camera.scale < DETAILED) drawDistant(pen, car, isCrowd);
    else drawNear(pen, car);
  }
  pen.restore();
}

/** Rectangles are the quickest thing for a canvas to draw. @param {Pen} pen @param {Car} car @param {boolean} isCrowd */
function drawDistant(pen, car, isCrowd) {
  pen.scale(car.length, car.width);
  if (!isCrowd) {
    [pen.strokeStyle, pen.lineWidth] = [TYRE, 0.2];
    pen.stroke(HULL);
  }
  pen.fillStyle = car.color;
  if (isCrowd) pen.fillRect(-0.5, -0.5, 1, 1);
  else pen.fill(HULL);
  pen.fillStyle = GLASS;
  pen.fillRect(0.02, -0.35, 0.2, 0.7);
}

/** @param {Pen} pen in metres, in the car's frame @param {Car} car */
function drawNear(pen, car) {
  const isOpen = OPEN_WHEELED.includes(car.vehicle);
  const { yaw, ax, vx } = car.state;
  pen.save();
  pen.translate(0.16 * car.width * Math.cos(yaw + 0.93), -0.16 * car.width * Math.sin(yaw + 0.93));
  pen.scale(1.03 * car.length, 1.08 * car.width);
  pen.fillStyle = SHADOW;
  pen.fill(isOpen ? TUB : HULL);
  pen.restore();
  drawWheels(pen, car);
  pen.scale(car.length, car.width);
  const lamp = ax * Math.sign(vx) < -2 ? "#ff3b30" : "#6e1414";
  for (const [path, color] of PARTS[isOpen ? "open" : "closed"]) {
    pen.fillStyle = color === "body" ? car.color : color === "lamp" ? lamp : color;
    pen.fill(path);
  }
}

/** The front wheels' axes meet on the rear axle's line. @param {Pen} pen @param {Car} car */
function drawWheels(pen, car) {
  const { cg_to_front: front, cg_to_rear: rear, length, width } = car;
  const half = Math.max(car.track_width, 0.92 * width) / 2;
  const steer = car.state.steer || 0;
  const inward = (Math.sin(steer) * car.track_width) / (2 * (front + rear));
  pen.fillStyle = TYRE;
  for (const axle of [front, -rear]) {
    pen.fillRect(axle - 0.022 * width, -half, 0.044 * width, 2 * half);
    for (const side of [1, -1]) {
      pen.save();
      pen.translate(axle, side * half);
      if (axle > 0) pen.rotate(Math.atan2(Math.sin(steer), Math.cos(steer) - side * inward));
      pen.beginPath();
      pen.roundRect(-0.0875 * length, -0.09 * width, 0.175 * length, 0.18 * width, 0.04 * width);
      pen.fill();
      pen.restore();
    }
  }
}
