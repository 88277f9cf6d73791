// Turns the mouse, the wheel and fingers into what they mean on a map.

const DRAG_PIXELS = 5; // A press that moves less is a click.

/** Calls `pan(right, down)`, `zoom(factor, pixel)`, `point(pixel or null)` and `click(pixel, event)`. */
export function watchGestures(target, { pan, zoom, point, click }) {
  const pressed = new Map();
  let travelled = 0;
  const pixelOf = ({ offsetX, offsetY }) => ({ x: offsetX, y: offsetY });
  const on = (type, listener) => target.addEventListener(type, listener, { passive: false });

  on("pointerdown", (event) => {
    if (event.button) return;
    travelled = pressed.size ? Infinity : 0;
    pressed.set(event.pointerId, pixelOf(event));
    target.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => {
    const [from, to] = [pressed.get(event.pointerId), pixelOf(event)];
    if (!from) return point(to);
    pressed.set(event.pointerId, to);
    travelled += distance(from, to);
    const other = [...pressed.values()].find((pixel) => pixel !== to);
    if (other) zoom(distance(to, other) / (distance(from, other) || 1), other);
    else pan(to.x - from.x, to.y - from.y);
  });
  on("lostpointercapture", (event) => pressed.delete(event.pointerId));
  on("pointerleave", () => point(null));
  on("click", (event) => travelled < DRAG_PIXELS && click(pixelOf(event), event));
  on("wheel", (event) => {
    event.preventDefault();
    const pixels = event.deltaY * (event.deltaMode === WheelEvent.DOM_DELTA_PIXEL ? 1 : 30);
    // A touchpad's pinch comes as small turns of the wheel with the control key.
    zoom(2 ** Math.max(-1, Math.min(1, -pixels / (event.ctrlKey ? 70 : 250))), pixelOf(event));
  });
}

const distance = (a, b) => Math.hypot(a.x - b.x, a.y - b.y);
