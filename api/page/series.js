// The hours at one point as bars, with provisional and absent days shaded.

import { spell } from "./calendar.js";
import { surface, ticks } from "./dom.js";

const MARGIN = { left: 44, right: 8, top: 18, bottom: 20 };

export function millimetres(coverage) {
  return Object.values(coverage.ranges)[0].values.map((value) => (value ?? 0) * 3600);
}

/** Draws the series, and returns a function from a mouse event to the time under it. */
export function drawSeries(canvas, coverage, shown) {
  const { pen, width, height, colour } = surface(canvas);
  const [times, rain] = [coverage.domain.axes.t.values, millimetres(coverage)];
  const step = (width - MARGIN.left - MARGIN.right) / times.length;
  const [most, floor] = [Math.max(...rain, 0.1) * 1.05, height - MARGIN.bottom];
  const x = (index) => MARGIN.left + index * step;
  const y = (value) => floor - (value / most) * (floor - MARGIN.top);
  const fill = (name, ...box) => Object.assign(pen, { fillStyle: colour(name) }).fillRect(...box);
  const label = (text, textAlign, ...at) =>
    Object.assign(pen, { fillStyle: colour("quiet"), textAlign }).fillText(text, ...at);

  const everyDays = Math.ceil(56 / (24 * step));
  for (let index = 0; index < times.length; index += 24) {
    const date = times[index].slice(0, 10);
    const band = [x(index), MARGIN.top, 24 * step, floor - MARGIN.top];
    const status = ["provisional", "absent"].find((each) => coverage[`${each}_days`].includes(date));
    if (status) {
      pen.globalAlpha = 0.35;
      fill(status === "absent" ? "line" : "provisional", ...band);
      pen.globalAlpha = 1;
      if (24 * step > 64) label(status, "center", x(index + 12), MARGIN.top - 5);
    }
    if ((index / 24) % everyDays === 0) {
      fill("line", x(index), MARGIN.top, 1, floor - MARGIN.top + 5);
      label(spell(date, { day: "numeric", month: "short" }), "left", x(index) + 4, floor + 14);
    }
  }
  for (const value of ticks(0, most, 4)) {
    fill("line", MARGIN.left, y(value), step * times.length, 1);
    label(String(value), "right", MARGIN.left - 6, y(value) + 4);
  }
  label("mm/h", "right", MARGIN.left - 6, 9);
  const bar = step > 4 ? step - 1 : step;
  rain.forEach((value, index) => fill("accent", x(index), y(value), bar, floor - y(value)));
  if (times.includes(shown)) {
    pen.fillStyle = "#e11d1d";
    pen.fillRect(x(times.indexOf(shown)) + bar / 2 - 0.75, MARGIN.top, 1.5, floor - MARGIN.top);
  }
  return ({ offsetX }) => times[Math.floor((offsetX - MARGIN.left) / step)];
}
