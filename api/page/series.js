// A series in mm as bars, with what stands beside it, and with provisional and absent steps shaded.

import { spell } from "./calendar.js";
import { surface, ticks } from "./dom.js";

const MARGIN = { left: 44, right: 8, top: 18, bottom: 20 };
const SHADES = { provisional: "provisional", absent: "line", missing: "line" };

/** The stored field, and whichever other series have a value. */
export function seriesIn({ ranges }) {
  const [result, ...others] = Object.entries(ranges).map(([name, { values }]) => [name, values]);
  return { result: result[1], ...Object.fromEntries(others.filter(([, values]) => values.some((each) => each !== null))) };
}

export function totalText(values) {
  const known = values.filter((each) => each !== null);
  const sum = `${known.reduce((total, each) => total + each, 0).toFixed(1)} mm`;
  if (!known.length) return "no data";
  return known.length === values.length ? `${sum} in all` : `${sum} in ${known.length} of ${values.length} steps`;
}

/** Draws the series, and returns a function from a mouse event to the time under it. */
export function drawSeries(canvas, coverage, shown, kind) {
  const { pen, width, height, colour } = surface(canvas);
  const [{ values: times, bounds }, series] = [coverage.domain.axes.t, seriesIn(coverage)];
  const step = (width - MARGIN.left - MARGIN.right) / times.length;
  const most = 1.05 * Object.values(series).flat().reduce((high, each) => Math.max(high, each), 0.1);
  const floor = height - MARGIN.bottom;
  const x = (index) => MARGIN.left + index * step;
  const y = (mm) => floor - (mm / most) * (floor - MARGIN.top);
  const fill = (name, ...box) => Object.assign(pen, { fillStyle: colour(name) }).fillRect(...box);
  const label = (text, textAlign, ...at) =>
    Object.assign(pen, { fillStyle: colour("quiet"), textAlign }).fillText(text, ...at);

  pen.globalAlpha = 0.4;
  for (let first = 0, stop = 1; first < times.length; stop++) {
    const status = coverage.status[first];
    if (coverage.status[stop] === status) continue;
    if (status in SHADES) fill(SHADES[status], x(first), MARGIN.top, x(stop) - x(first), floor - MARGIN.top);
    if (status !== "final" && x(stop) - x(first) > 60) {
      pen.globalAlpha = 1;
      label(status, "center", x((first + stop) / 2), MARGIN.top - 5);
      pen.globalAlpha = 0.4;
    }
    first = stop;
  }
  pen.globalAlpha = 1;
  const [unit, long] = [kind === "hour" ? 24 : 1, times.at(-1).slice(0, 4) !== times[0].slice(0, 4) || kind === "month"];
  const parts = { day: kind === "month" ? undefined : "numeric", month: "short", year: long ? "numeric" : undefined };
  for (let index = 0; x(index) < width - 50; index += unit * Math.ceil((long ? 84 : 56) / (unit * step))) {
    fill("line", x(index), MARGIN.top, 1, floor - MARGIN.top + 5);
    label(spell(times[index].slice(0, 10), parts), "left", x(index) + 4, floor + 14);
  }
  for (const mm of ticks(0, most, 4)) {
    fill("line", MARGIN.left, y(mm), step * times.length, 1);
    label(String(mm), "right", MARGIN.left - 6, y(mm) + 4);
  }
  label(kind === "hour" ? "mm/h" : `mm/${kind}`, "left", 2, 9);

  const bar = step > 4 ? step - 1 : Math.max(step, 0.5);
  pen.globalAlpha = 0.35;
  series.MEMBERS_P90?.forEach((mm, index) => fill("members", x(index), y(mm), step, y(series.MEMBERS_P10[index]) - y(mm)));
  pen.globalAlpha = 1;
  series.result.forEach((mm, index) => fill("accent", x(index), y(mm), bar, floor - y(mm)));
  for (const [name, ink] of [["BACKGROUND", "ink"], ["OBSERVED", "observed"], ["GAUGES", "gauges"]]) {
    pen.beginPath();
    series[name]?.forEach((mm, index, all) => {
      if (mm === null) return;
      pen[all[index - 1] === null ? "moveTo" : "lineTo"](x(index), y(mm));
      pen.lineTo(x(index + 1), y(mm));
    });
    Object.assign(pen, { strokeStyle: colour(ink), lineWidth: name === "BACKGROUND" ? 1 : 2 }).stroke();
  }
  const now = bounds ? times.findIndex((_, n) => bounds[2 * n] <= shown && shown < bounds[2 * n + 1]) : times.indexOf(shown);
  if (now >= 0) fill("bad", x(now) + bar / 2 - 0.75, MARGIN.top, 1.5, floor - MARGIN.top);
  return ({ offsetX }) => times[Math.floor((offsetX - MARGIN.left) / step)];
}
