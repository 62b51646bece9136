// Painting all that does not move. The pen is in metres from the track's start, with y up.

import * as colors from "./palette.js";

const CONE_RADIUS = 0.15; // m

/** @typedef {import("./track-shapes.js").TrackShapes} TrackShapes */
/** @typedef {import("./camera.js").Bounds} Bounds */

/**
 * @param {Pen} pen @param {TrackShapes} shapes @param {Objects} objects
 * @param {Bounds} area what must be painted @param {number} pixel m in a CSS pixel
 */
export function paintGround(pen, shapes, objects, area, pixel) {
  const { track, setting } = shapes;
  const { unit } = track;
  pen.lineJoin = "round";
  pen.fillStyle = setting === "park" ? colors.GRASS : setting === "indoors" ? colors.FLOOR : colors.PAVING;
  pen.fillRect(area.left, area.bottom, area.right - area.left, area.top - area.bottom);
  if (setting === "park") paintPark(pen, shapes, area, pixel);
  fill(pen, shapes.surface, colors.ASPHALT, "evenodd");
  if (setting !== "park") paintGrid(pen, shapes, area, pixel);
  else {
    stroke(pen, shapes.line, colors.ASPHALT, 4 * pixel); // so that a long track shows from afar
    pen.save();
    pen.clip(shapes.surface, "evenodd");
    stroke(pen, shapes.surface, colors.PAINT, 1.3 * unit);
    stroke(pen, shapes.surface, colors.ASPHALT, 0.95 * unit);
    stroke(pen, shapes.kerbs, colors.PAINT, 1.1 * unit);
    stroke(pen, shapes.kerbs, colors.KERB, 1.1 * unit, [2 * unit, 2 * unit]);
    pen.restore();
  }
  if (!track.surface.x.length) stroke(pen, shapes.line, colors.PAINT, Math.max(0.15 * unit, pixel));
  else if (unit > pixel) stroke(pen, shapes.line, "#5a5f69", 0.18 * unit, [3 * unit, 5 * unit]);
  stroke(pen, shapes.paint, colors.PAINT, Math.max(0.12 * unit, 0.6 * pixel));
  if (track.closed) paintStartLine(pen, shapes);
  for (const surface of objects.surfaces) paintSurface(pen, shapes, surface, pixel);
  stroke(pen, shapes.walls, colors.BARRIER, Math.max(0.3 * unit, pixel));
  for (const obstacle of objects.obstacles) paintObstacle(pen, shapes, obstacle, pixel);
  paintCones(pen, shapes, area, pixel);
}

/** @param {Pen} pen @param {Path2D} path @param {string} color @param {CanvasFillRule} [rule] */
function fill(pen, path, color, rule) {
  pen.fillStyle = color;
  pen.fill(path, rule);
}

/** @param {Pen} pen @param {Path2D} path @param {string} color @param {number} width @param {number[]} dashes */
function stroke(pen, path, color, width, dashes = []) {
  [pen.strokeStyle, pen.lineWidth] = [color, width];
  pen.setLineDash(dashes);
  pen.stroke(path);
}

/** @param {Pen} pen @param {number} x @param {number} y @param {number} radius @param {string} color */
export function disc(pen, x, y, radius, color) {
  pen.fillStyle = color;
  pen.beginPath();
  pen.arc(x, y, radius, 0, 2 * Math.PI);
  pen.fill();
}

/** @param {Bounds} area @param {number} x @param {number} y @param {number} margin */
function reaches(area, x, y, margin) {
  return x > area.left - margin && x < area.right + margin && y > area.bottom - margin && y < area.top + margin;
}

/** @param {Pen} pen @param {TrackShapes} shapes @param {Bounds} area @param {number} pixel */
function paintPark(pen, shapes, area, pixel) {
  const { unit } = shapes.track;
  const stripe = 24 * unit;
  pen.fillStyle = "rgb(255 255 255 / 2.2%)";
  for (let x = Math.floor(area.left / stripe) * stripe; stripe > 8 * pixel && x < area.right; x += stripe) {
    pen.fillRect(x, area.bottom, stripe / 2, area.top - area.bottom);
  }
  stroke(pen, shapes.surface, colors.VERGE, 8 * unit);
  fill(pen, shapes.gravel, colors.GRAVEL);
  const trees = shapes.trees.filter(({ x, y, radius }) => reaches(area, x, y, 2 * radius));
  for (const { x, y, radius } of trees) disc(pen, x + 0.3 * radius, y - 0.4 * radius, radius, "rgb(5 8 12 / 18%)");
  for (const { x, y, radius, color } of trees) {
    disc(pen, x, y, radius, color);
    disc(pen, x - 0.15 * radius, y + 0.18 * radius, 0.66 * radius, "rgb(214 240 160 / 10%)");
  }
}

/**
 * Lines at round distances, so that motion shows on bare ground.
 * @param {Pen} pen @param {TrackShapes} shapes @param {Bounds} area @param {number} pixel
 */
function paintGrid(pen, shapes, area, pixel) {
  const step = 10 ** Math.ceil(Math.log10(14 * pixel));
  pen.fillStyle = "rgb(255 255 255 / 4.5%)";
  for (const spacing of [step, 10 * step]) {
    for (let x = area.left - ((area.left + shapes.x) % spacing); x < area.right; x += spacing) {
      pen.fillRect(x, area.bottom, pixel, area.top - area.bottom);
    }
    for (let y = area.bottom - ((area.bottom + shapes.y) % spacing); y < area.top; y += spacing) {
      pen.fillRect(area.left, y, area.right - area.left, pixel);
    }
  }
}

/** @param {Pen} pen @param {TrackShapes} shapes */
function paintStartLine(pen, { track: { line, unit }, x, y }) {
  if (!line) return;
  const [left, right] = [line.left?.[0] ?? 6 * unit, line.right?.[0] ?? 6 * unit];
  const side = (left + right) / 18;
  pen.save();
  pen.translate(line.x[0] - x, line.y[0] - y);
  pen.rotate(Math.atan2(line.y[1] - line.y[0], line.x[1] - line.x[0]));
  for (let square = 0; square < 3 * 18; square++) {
    const [row, column] = [square % 3, Math.floor(square / 3)];
    pen.fillStyle = (row + column) % 2 ? colors.TYRE : colors.PAINT;
    pen.fillRect((row - 1.5) * side, column * side - right, side, side);
  }
  pen.restore();
}

/** @param {TrackShapes} shapes @param {Shape} shape */
function outline(shapes, shape) {
  if ("points" in shape) {
    const [x, y] = [0, 1].map((axis) => shape.points.map((point) => point[axis]));
    return shapes.pathOf({ x, y, counts: [x.length] }, shape.shape === "polygon");
  }
  const [local, path] = [new Path2D(), new Path2D()];
  if (shape.shape === "circle") local.arc(0, 0, shape.radius, 0, 2 * Math.PI);
  else local.rect(-shape.length / 2, -shape.width / 2, shape.length, shape.width);
  const degrees = shape.shape === "box" ? ((shape.yaw ?? 0) * 180) / Math.PI : 0;
  path.addPath(local, new DOMMatrix().translate(shape.x - shapes.x, shape.y - shapes.y).rotate(degrees));
  return path;
}

/**
 * Slippery ground is blue, and deeper the less grip it has. Ground with extra grip is dark.
 * @param {Pen} pen @param {TrackShapes} shapes @param {Shape} surface @param {number} pixel
 */
function paintSurface(pen, shapes, surface, pixel) {
  const [path, grip] = [outline(shapes, surface), surface.grip ?? 1];
  const tint = grip < 1 ? "110 185 255" : "0 0 0";
  fill(pen, path, `rgb(${tint} / ${Math.min(15 + 45 * Math.abs(1 - grip), 60)}%)`);
  stroke(pen, path, `rgb(${tint} / 70%)`, 1.5 * pixel, [6 * pixel, 5 * pixel]);
}

/** @param {Pen} pen @param {TrackShapes} shapes @param {Shape} obstacle @param {number} pixel */
function paintObstacle(pen, shapes, obstacle, pixel) {
  const [path, { unit }] = [outline(shapes, obstacle), shapes.track];
  if (obstacle.shape !== "wall") {
    pen.save();
    pen.translate(0.2 * unit, -0.25 * unit);
    fill(pen, path, colors.SHADOW);
    pen.restore();
    fill(pen, path, "#8792a3");
  }
  stroke(pen, path, colors.BARRIER, Math.max((obstacle.shape === "wall" ? 0.3 : 0.1) * unit, pixel));
}

/** @param {Pen} pen @param {TrackShapes} shapes @param {Bounds} area @param {number} pixel */
function paintCones(pen, shapes, area, pixel) {
  const { cones } = shapes.track;
  cones.colors.forEach((kind, i) => {
    const [x, y] = [cones.x[i] - shapes.x, cones.y[i] - shapes.y];
    const radius = CONE_RADIUS * (kind === "big_orange" ? 1.4 : 1) + 1.8 * pixel;
    if (!reaches(area, x, y, 2 * radius)) return;
    disc(pen, x + 0.3 * radius, y - 0.4 * radius, radius, colors.SHADOW);
    disc(pen, x, y, radius, colors.CONES[kind]);
    if (radius < 4 * pixel) return;
    disc(pen, x, y, 0.5 * radius, colors.PAINT);
    disc(pen, x, y, 0.28 * radius, colors.CONES[kind]);
  });
}
