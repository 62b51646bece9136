// The picture of the world, and the minimap.

import { boundsOf, Camera } from "./camera.js";
import { drawCars } from "./cars.js";
import { byId, element, penOf, setText, show } from "./dom.js";
import { disc } from "./ground.js";
import { drawMarker, drawNames, drawSensor, drawTrail } from "./overlays.js";
import { FLOOR, INK } from "./palette.js";
import { poseAt, valueAt } from "./series.js";
import { Tiles } from "./tiles.js";
import { TrackShapes } from "./track-shapes.js";

const MOST_LABELS = 40; // with more cars on the screen, only the chosen one has a name and a trail
const GHOST_OPACITY = 0.45;

export class View {
  camera = new Camera();
  canvas = byId("view", HTMLCanvasElement);
  /** @type {Record<string, boolean>} */
  layers = { names: true, trails: true, sensors: true, markers: true };
  #minimap = byId("minimap", HTMLCanvasElement);
  #tiles = new Tiles();
  /** @type {TrackShapes | null} */
  #shapes = null;
  /** @type {Car[]} */
  #visible = [];
  #rem = 14;
  #rooms = [{ left: 0, top: 0, right: 1, bottom: 1 }];
  #description = this.canvas.appendChild(element("p"));

  /** Find the parts of the screen that the panels leave free. It is slow, so call it seldom. */
  measure() {
    const rem = (this.#rem = parseFloat(getComputedStyle(document.documentElement).fontSize));
    const [board, tools, card, transport] = ["board", "tools", "card", "transport"].map((id) =>
      byId(id).getBoundingClientRect(),
    );
    const whole = {
      left: rem,
      top: tools.bottom + rem,
      right: innerWidth - rem,
      bottom: (transport.height ? transport.top : innerHeight) - rem,
    };
    const clearOfBoard = [{ left: board.right }, { top: Math.max(board.bottom + rem, whole.top) }];
    const clearOfCard = card.height ? [{ right: card.left }, { bottom: card.top - rem }] : [{}];
    const rooms = clearOfBoard.flatMap((one) => clearOfCard.map((other) => ({ ...whole, ...one, ...other })));
    this.#rooms = rooms.filter((room) => Math.min(room.right - room.left, room.bottom - room.top) > 8 * rem);
    if (!this.#rooms.length) this.#rooms = [{ left: 0, top: 0, right: innerWidth, bottom: innerHeight }];
  }

  /** The car nearest to a point of the screen, if one is near. @param {number} x @param {number} y */
  carAt(x, y) {
    const { camera } = this;
    /** @param {Car} car */
    const away = (car) => Math.hypot(camera.screenX(car.state.x) - x, camera.screenY(car.state.y) - y);
    const near = this.#visible.filter((car) => away(car) < 20 + (car.length * camera.scale) / 2);
    return near.sort((a, b) => away(a) - away(b))[0] ?? null;
  }

  /** @param {Source} source @param {Source | null} ghost @param {Car | null} chosen @param {number} elapsed */
  draw(source, ghost, chosen, elapsed) {
    const { camera } = this;
    const { world } = source;
    const { pen, width, height, density } = penOf(this.canvas, true);
    if (!width || !height) return;
    [camera.width, camera.height] = [width, height];
    if (world.track !== (this.#shapes?.track ?? null)) {
      this.#shapes = world.track && new TrackShapes(world.track);
      camera.cut();
    }
    if (world.sensorsOnly && chosen) {
      // With no true pose, the car stays in the middle and faces up, and its sensors move round it.
      Object.assign(chosen.state, { x: 0, y: 0, yaw: Math.PI / 2, steer: valueAt(source.readings(chosen), "steer", world.time) });
      [chosen.present, camera.mode] = [true, "follow"];
    }
    camera.update(elapsed, chosen, () => this.#whole(world.cars), this.#rooms);
    const shapes = world.sensorsOnly ? null : this.#shapes;
    if (shapes) this.#tiles.draw(pen, camera, density, shapes, world.objects);
    else {
      pen.fillStyle = FLOOR;
      pen.fillRect(0, 0, width, height);
    }
    this.#drawMoving(pen, density, source, ghost, chosen);
    show(this.#minimap, shapes && !shapes.isEmpty && camera.mode !== "overview");
    if (shapes && this.#minimap.clientWidth) this.#drawMinimap(shapes, world.cars, chosen);
  }

  /** @param {Pen} pen @param {number} density @param {Source} source @param {Source | null} ghost @param {Car | null} chosen */
  #drawMoving(pen, density, source, ghost, chosen) {
    const { camera, layers } = this;
    const { world } = source;
    const visible = (this.#visible = this.#onScreen(world.cars));
    const ghosts = this.#onScreen(ghost?.world.cars ?? []);
    const marked = visible.filter((car) => car !== chosen && visible.length <= MOST_LABELS);
    if (chosen?.present) marked.unshift(chosen);
    for (const car of layers.trails ? marked : []) {
      const path = source.path(car);
      if (path) drawTrail(pen, camera, car, path, world.time);
    }
    if (chosen?.present && layers.sensors) {
      const path = source.path(chosen);
      for (const sample of world.sensors.values()) {
        drawSensor(pen, camera, sample, path ? poseAt(path, sample.time) : [0, 0, Math.PI / 2]);
      }
    }
    const markers = layers.markers ? [...world.markers.values()].flat() : [];
    const texts = markers.filter((each) => each.kind === "text");
    /** @param {Marker} marker */
    const mark = (marker) => drawMarker(pen, camera, marker, world.byName.get(marker.car ?? ""), this.#rem);
    markers.filter((each) => each.kind !== "text").forEach(mark);
    drawCars(pen, camera, density, ghosts, GHOST_OPACITY);
    drawCars(pen, camera, density, visible, 1);
    texts.forEach(mark);
    setText(this.#description, texts.slice(0, 100).map((each) => each.text).join("\n")); // for screen readers
    if (layers.names) drawNames(pen, camera, marked, ghosts.length <= MOST_LABELS ? ghosts : [], this.#rem);
  }

  /** @param {Car[]} cars */
  #onScreen(cars) {
    const { x, y, width, height, scale } = this.camera;
    const [reachX, reachY] = [(width / 2 + 20) / scale, (height / 2 + 20) / scale];
    return cars.filter(
      ({ present, state, length }) =>
        present && Math.abs(state.x - x) < reachX + length && Math.abs(state.y - y) < reachY + length,
    );
  }

  /** The track, or on bare ground the cars. @param {Car[]} cars */
  #whole(cars) {
    if (this.#shapes && !this.#shapes.isEmpty) return this.#shapes.bounds;
    const present = cars.filter((car) => car.present);
    const [x, y] = ["x", "y"].map((axis) => present.map((car) => car.state[axis]));
    return boundsOf([{ x, y }], 15 * (present[0]?.length ?? 4));
  }

  /** @param {TrackShapes} shapes @param {Car[]} cars @param {Car | null} chosen */
  #drawMinimap(shapes, cars, chosen) {
    const { pen, width, height } = penOf(this.#minimap);
    const { left, right, bottom, top } = shapes.bounds;
    const pixel = Math.max((right - left) / (width - 24), (top - bottom) / (height - 24));
    pen.translate(width / 2, height / 2);
    pen.scale(1 / pixel, -1 / pixel);
    pen.translate(shapes.x - (left + right) / 2, shapes.y - (bottom + top) / 2);
    const hasLine = shapes.track.line !== null;
    [pen.strokeStyle, pen.lineWidth, pen.lineJoin] = ["#6b7686", (hasLine ? 3.5 : 1) * pixel, "round"];
    pen.stroke(hasLine ? shapes.line : shapes.walls);
    for (const { present, state, color } of cars) {
      const [x, y] = [state.x - shapes.x, state.y - shapes.y];
      pen.fillStyle = color;
      if (present && cars.length > MOST_LABELS) pen.fillRect(x - pixel, y - pixel, 2 * pixel, 2 * pixel);
      else if (present) disc(pen, x, y, 4 * pixel, color);
    }
    if (!chosen?.present) return;
    disc(pen, chosen.state.x - shapes.x, chosen.state.y - shapes.y, 6.5 * pixel, INK);
    disc(pen, chosen.state.x - shapes.x, chosen.state.y - shapes.y, 4.5 * pixel, chosen.color);
  }
}
