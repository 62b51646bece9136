// Bytes to frames. protocol/page/encoding.py is the other side.

const MISSING = -(2 ** 31);
const text = new TextDecoder();

/**
 * The frames in a buffer, each as a function that decodes it.
 * @param {ArrayBuffer} buffer
 * @returns {(() => Frame)[]}
 */
export function splitFrames(buffer) {
  const view = new DataView(buffer);
  const frames = [];
  for (let at = 0; at < buffer.byteLength; ) {
    const header = new Uint8Array(buffer, at + 8, view.getUint32(at, true));
    const data = new Uint8Array(buffer, at + 8 + header.length, view.getUint32(at + 4, true));
    frames.push(() => withColumns(JSON.parse(text.decode(header)), data));
    at += 8 + header.length + data.length;
  }
  return frames;
}

/** @param {any} value @param {Uint8Array} data @returns {any} */
function withColumns(value, data) {
  if (value === null || typeof value !== "object") return value;
  if (Array.isArray(value.$column)) return column(data, value.$column);
  for (const key of Object.keys(value)) value[key] = withColumns(value[key], data);
  return value;
}

/** @param {Uint8Array} data @param {number[]} description */
function column(data, [offset, count, base, step, order]) {
  const steps = new Int32Array(count);
  for (let i = 0, at = offset; i < count; i++, at++) {
    const zigzag =
      data[at] | (data[at + count] << 8) | (data[at + 2 * count] << 16) | (data[at + 3 * count] << 24);
    steps[i] = (zigzag >>> 1) ^ -(zigzag & 1);
  }
  for (let pass = 0; pass < order; pass++) {
    for (let i = 1; i < count; i++) steps[i] += steps[i - 1];
  }
  const values = new Float64Array(count);
  for (let i = 0; i < count; i++) values[i] = steps[i] === MISSING ? NaN : base + steps[i] * step;
  return values;
}

/**
 * The frames of a run that is stored in a page as compressed base64.
 * @param {string} base64
 */
export async function storedFrames(base64) {
  const letters = atob(base64);
  const bytes = new Uint8Array(letters.length);
  for (let i = 0; i < letters.length; i++) bytes[i] = letters.charCodeAt(i);
  const stream = new Blob([bytes]).stream().pipeThrough(new DecompressionStream("deflate"));
  return splitFrames(await new Response(stream).arrayBuffer());
}
