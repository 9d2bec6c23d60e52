// The map's colour scales, in mm.

import { element } from "./dom.js";

const RAIN = "#ffffff #eef7d9 #cdebb4 #97d6b9 #5dc0c0 #2fa3c2 #2078b4 #234da0 #2c2479 #7a1a8a #e0359b".split(" ");
const CHANGE = "#6b3d07 #a96c1e #d2a654 #ecd59b #f7edd3 #ffffff #d5ece8 #9bd7cd #53ab9f #1a7e76 #004f45".split(" ");
const LEVELS = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20, 50, 100, 200, 500, 1000, 2000, 5000];
export const MISSING = "#c5cad3";

/** For totals over so many hours, or for their differences. */
export function scaleFor(hours, signed) {
  const first = hours < 24 ? 0 : hours <= 72 ? 3 : hours <= 24 * 45 ? 5 : 7;
  const sizes = LEVELS.slice(first, first + 10);
  const some = sizes.filter((_, n) => n % 2 === 0);
  const levels = signed ? [...some.map((each) => -each).reverse(), ...some] : sizes;
  const colours = signed ? CHANGE : RAIN;
  const of = (mm) => (Number.isFinite(mm) ? colours[levels.findLastIndex((each) => mm >= each) + 1] : MISSING);
  return { levels, colours, of, unit: hours === 1 ? "mm/h" : "mm" };
}

export function drawScale(box, { levels, colours, unit }) {
  const swatches = colours.map((colour, n) => {
    const swatch = element("i", {}, element("b", {}, n ? String(levels[n - 1]) : ""));
    swatch.style.background = colour;
    return swatch;
  });
  box.replaceChildren(...swatches, element("span", {}, unit));
}
