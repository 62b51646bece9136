// Small helpers for the document. Text only ever enters it as `textContent`, never as markup.

/**
 * @template {HTMLElement} [T=HTMLElement]
 * @param {string} id @param {new () => T} [kind]
 * @returns {T}
 */
export function byId(id, kind) {
  const found = document.getElementById(id);
  if (!(found instanceof (kind ?? HTMLElement))) throw new Error(`the page has no #${id}`);
  return /** @type {T} */ (found);
}

/**
 * @template {keyof HTMLElementTagNameMap} K
 * @param {K} tag @param {string} className @param {(Node | string)[]} children
 */
export function element(tag, className = "", ...children) {
  const made = document.createElement(tag);
  if (className) made.className = className;
  made.append(...children);
  return made;
}

/**
 * Setting the same text again would still cost a layout.
 * @param {Element} target @param {string} text
 */
export function setText(target, text) {
  if (target.textContent !== text) target.textContent = text;
}

/** @param {HTMLElement} target @param {unknown} shown */
export function show(target, shown) {
  if (target.hidden !== !shown) target.hidden = !shown;
}

/**
 * Match a canvas to its size on the screen, and give its pen, which then draws in CSS pixels.
 * @param {HTMLCanvasElement} canvas @param {boolean} opaque
 */
export function penOf(canvas, opaque = false) {
  const density = Math.min(devicePixelRatio, 2);
  const { clientWidth: width, clientHeight: height } = canvas;
  const [columns, rows] = [Math.round(width * density), Math.round(height * density)];
  if (canvas.width !== columns || canvas.height !== rows) [canvas.width, canvas.height] = [columns, rows];
  const pen = /** @type {Pen} */ (canvas.getContext("2d", { alpha: !opaque }));
  pen.setTransform(density, 0, 0, density, 0, 0);
  if (!opaque) pen.clearRect(0, 0, width, height);
  return { pen, width, height, density };
}
