// Dragging, pinching, scrolling and tapping on the view.

const TAP_SLOP = 6; // pixels that a tap may move

/**
 * @param {HTMLElement} view
 * @param {import("./camera.js").Camera} camera
 * @param {(x: number, y: number) => void} onTap
 */
export function listenForGestures(view, camera, onTap) {
  /** @type {Map<number, {x: number, y: number}>} */
  const pointers = new Map();
  let moved = 0;

  view.addEventListener("pointerdown", (event) => {
    view.setPointerCapture(event.pointerId);
    moved = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, { x: event.clientX, y: event.clientY });
  });

  view.addEventListener("pointermove", (event) => {
    const was = pointers.get(event.pointerId);
    if (!was) return;
    const now = { x: event.clientX, y: event.clientY };
    const other = [...pointers.values()].find((each) => each !== was);
    pointers.set(event.pointerId, now);
    moved += Math.hypot(now.x - was.x, now.y - was.y);
    if (other) {
      const [before, after] = [was, now].map(({ x, y }) => Math.hypot(x - other.x, y - other.y) || 1);
      camera.zoom(after / before, other.x, other.y);
    } else if (moved > TAP_SLOP && (moved < Infinity || camera.mode === "free")) {
      camera.pan(now.x - was.x, now.y - was.y);
    }
  });

  view.addEventListener("pointerup", (event) => {
    if (pointers.delete(event.pointerId) && moved <= TAP_SLOP) onTap(event.clientX, event.clientY);
  });
  view.addEventListener("pointercancel", (event) => pointers.delete(event.pointerId));

  view.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      const pixels = event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? event.deltaY : 30 * event.deltaY;
      // A pinch on a touchpad arrives as small steps with the control key.
      camera.zoom(Math.exp(-pixels / (event.ctrlKey ? 100 : 500)), event.clientX, event.clientY);
    },
    { passive: false },
  );
}
