// The colours of the world and the cars. They match the pyglet viewer's.

export const GRASS = "#3f6b42";
export const VERGE = "#4f7d4a";
export const GRAVEL = "#c2b185";
export const LEAVES = ["#264d32", "#2d5936", "#376334"];
export const ASPHALT = "#353941";
export const PAVING = "#444952";
export const FLOOR = "#1b212b";
export const PAINT = "#eceae3";
export const KERB = "#d8433b";
export const BARRIER = "#b9c2cd";
export const SHADOW = "rgb(5 8 12 / 32%)";
export const TYRE = "#101114";
export const GLASS = "#18222e";
export const PANEL = "rgb(13 17 24 / 86%)";
export const INK = "#f4f6f9";
export const DIM = "#a2adbc";
export const CYAN = "#55d3ff";
export const GREEN = "#52dd8f";
export const RED = "#ff5d55";
export const AMBER = "#ffc542";
export const FONT = 'Inter, system-ui, "Segoe UI", "Noto Sans", sans-serif';

/** @type {Record<string, string>} */
export const CONES = {
  blue: "#3f95ff",
  yellow: "#ffd92e",
  orange: "#ff8a2a",
  big_orange: "#ff661f",
  unknown: "#d5d8dd",
};

const NAMED = new Map([
  ["red", "#ea3a32"],
  ["blue", "#2f84f5"],
  ["green", "#2fc463"],
  ["yellow", "#ffd426"],
  ["orange", "#ff8c21"],
  ["purple", "#a35cf0"],
  ["pink", "#ff7eb9"],
  ["cyan", "#2fd5e8"],
  ["white", "#f1f2f4"],
  ["black", "#23252b"],
]);
const GOLDEN = 0.381966; // of a turn; hues this far apart never bunch up
const probe = /** @type {Pen} */ (document.createElement("canvas").getContext("2d"));

/**
 * The colour that the name begins with, or else one that depends on the name alone.
 * @param {string} name
 */
export function carColor(name) {
  const word = name === "you" ? "white" : name.toLowerCase().split(/[^a-z]/)[0];
  probe.fillStyle = "transparent";
  probe.fillStyle = NAMED.get(word) ?? word; // a canvas ignores a word that is not a colour
  if (probe.fillStyle.startsWith("#")) return probe.fillStyle;
  const stem = name.replace(/\d+$/, "");
  const hue = crc32(stem) / 2 ** 32 + GOLDEN * Number(name.slice(stem.length).slice(-9));
  probe.fillStyle = `hwb(${360 * (hue % 1)} 28.8% 4%)`;
  return probe.fillStyle;
}

/** @param {string} text */
function crc32(text) {
  let crc = -1;
  for (let i = 0; i < text.length; i++) {
    crc ^= text.charCodeAt(i);
    for (let bit = 0; bit < 8; bit++) crc = (crc >>> 1) ^ (0xedb88320 & -(crc & 1));
  }
  return ~crc >>> 0;
}
