// Dragging, pinching, the wheel and the keys, on the map.

import { panned, projection, zoomed } from "./projection.js";

const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };
const ZOOMS = { "+": 2, "=": 2, "-": 0.5 };
const SLIP = 5; // pixels that a click may move

/** `view` gives the view, `move` takes a new one, and `pick` and `hover` take a place. */
export function watchGestures(canvas, { view, move, pick, hover }) {
  const pointers = new Map();
  let travelled = 0;
  const placeOf = ({ clientX, clientY }) => {
    const { left, top } = canvas.getBoundingClientRect();
    return projection(view()).at(clientX - left, clientY - top);
  };
  const on = (type, handler) => canvas.addEventListener(type, (event) => view() && handler(event), { passive: false });
  const apart = (one, other) => Math.hypot(one.clientX - other.clientX, one.clientY - other.clientY);

  on("pointerdown", (event) => {
    travelled = pointers.size ? Infinity : 0;
    pointers.set(event.pointerId, event);
    canvas.setPointerCapture(event.pointerId);
  });
  on("pointermove", (event) => {
    const last = pointers.get(event.pointerId);
    if (!last) return hover(placeOf(event));
    const other = [...pointers.values()].find((each) => each !== last);
    if ((travelled += apart(last, event)) <= SLIP) return;
    pointers.set(event.pointerId, event);
    if (other) move(zoomed(view(), apart(event, other) / (apart(last, other) || 1), placeOf(other)));
    else move(panned(view(), last.clientX - event.clientX, last.clientY - event.clientY));
  });
  for (const type of ["pointerup", "pointercancel"]) on(type, (event) => pointers.delete(event.pointerId));
  on("click", (event) => travelled <= SLIP && pick(placeOf(event)));
  on("wheel", (event) => {
    event.preventDefault();
    move(zoomed(view(), event.deltaY < 0 ? 1.25 : 0.8, placeOf(event)));
  });
  on("keydown", (event) => {
    const { key, shiftKey, ctrlKey, metaKey, altKey } = event;
    if (ctrlKey || metaKey || altKey) return;
    if (key in ARROWS) move(panned(view(), ...ARROWS[key].map((sign) => sign * (shiftKey ? 5 : 50))));
    else if (key in ZOOMS) move(zoomed(view(), ZOOMS[key]));
    else if (key === "Enter") pick(view());
    else return;
    event.preventDefault();
    hover(view());
  });
}
