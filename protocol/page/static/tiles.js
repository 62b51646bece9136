// The ground, painted once into square tiles. A frame then only copies them.

import { paintGround } from "./ground.js";

const SIDE = 512; // device pixels
const MOST_STRETCH = 1.6; // during a zoom, the old tiles are stretched up to this much

export class Tiles {
  /** @type {Map<string, HTMLCanvasElement>} */
  #tiles = new Map();
  /** @type {unknown[]} */
  #painted = [];
  #scale = 0; // of the tiles, device pixels in a metre
  #lastScale = 0;
  #steadyFrames = 0;

  /**
   * @param {Pen} pen @param {import("./camera.js").Camera} camera @param {number} density
   * @param {import("./track-shapes.js").TrackShapes} shapes @param {Objects} objects
   */
  draw(pen, camera, density, shapes, objects) {
    const scale = camera.scale * density;
    this.#steadyFrames = scale === this.#lastScale ? this.#steadyFrames + 1 : 0;
    this.#lastScale = scale;
    const stretch = Math.max(scale / this.#scale, this.#scale / scale);
    const isStale = shapes !== this.#painted[0] || objects !== this.#painted[1];
    if (isStale || stretch > MOST_STRETCH || (stretch !== 1 && this.#steadyFrames > 3)) {
      this.#tiles.clear();
      [this.#painted, this.#scale] = [[shapes, objects], scale];
    }
    const side = SIDE * (scale / this.#scale);
    // Whole pixels keep the copy sharp and quick.
    const left = Math.round(camera.screenX(shapes.x) * density);
    const top = Math.round(camera.screenY(shapes.y) * density);
    const used = new Map();
    pen.save();
    pen.resetTransform();
    for (let row = Math.floor(-top / side); top + row * side < pen.canvas.height; row++) {
      for (let column = Math.floor(-left / side); left + column * side < pen.canvas.width; column++) {
        const key = `${column} ${row}`;
        const tile = this.#tiles.get(key) ?? this.#paint(column, row, density, shapes, objects);
        used.set(key, tile);
        const [x, y] = [Math.floor(left + column * side), Math.floor(top + row * side)];
        pen.drawImage(tile, x, y, Math.ceil(side), Math.ceil(side));
      }
    }
    pen.restore();
    this.#tiles = this.#tiles.size > 3 * used.size ? used : new Map([...this.#tiles, ...used]);
  }

  /**
   * @param {number} column @param {number} row @param {number} density
   * @param {import("./track-shapes.js").TrackShapes} shapes @param {Objects} objects
   */
  #paint(column, row, density, shapes, objects) {
    const tile = Object.assign(document.createElement("canvas"), { width: SIDE, height: SIDE });
    const pen = /** @type {Pen} */ (tile.getContext("2d", { alpha: false }));
    const [scale, metres] = [this.#scale, SIDE / this.#scale];
    const margin = 2 / scale; // so that the tile's edges are covered fully
    const [left, top] = [column * metres - margin, -row * metres + margin];
    const area = { left, top, right: left + metres + 2 * margin, bottom: top - metres - 2 * margin };
    pen.setTransform(scale, 0, 0, -scale, -column * SIDE, -row * SIDE);
    paintGround(pen, shapes, objects, area, density / scale);
    return tile;
  }
}
