// One hour of a CoverageJSON grid as a map, and its colour scale.

import { element, surface, ticks } from "./dom.js";

const LEVELS = [0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 5, 10, 20]; // mm/h
const COLOURS = ["#ffffff", "#eef7d9", "#cdebb4", "#97d6b9", "#5dc0c0", "#2fa3c2", "#2078b4",
  "#234da0", "#2c2479", "#7a1a8a", "#e0359b"];
const MISSING = "#c5cad3";
const MARGIN = { left: 44, right: 16, top: 6, bottom: 20 };

const channels = (hex) => [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255);
const PIXELS = COLOURS.map(channels);

export function drawScale(box) {
  const swatches = COLOURS.map((colour, n) => {
    const swatch = element("i", {}, element("b", {}, n ? String(LEVELS[n - 1]) : ""));
    swatch.style.background = colour;
    return swatch;
  });
  box.replaceChildren(...swatches, element("span", {}, "mm/h"));
}

export const wrapped = (lon) => ((((lon + 180) % 360) + 360) % 360) - 180;

function degrees(value, [negative, positive]) {
  const side = value % 180 === 0 ? "" : value < 0 ? negative : positive;
  return `${Number(Math.abs(value).toFixed(2))}°${side}`;
}

export function placeName({ lon, lat }) {
  return `${degrees(lat, "SN")}, ${degrees(wrapped(lon), "WE")}`;
}

function edges(centres) {
  const half = centres.length > 1 ? (centres[1] - centres[0]) / 2 : 0.25;
  return [centres[0] - half, centres.at(-1) + half];
}

function picture(values, columns, rows) {
  const image = new ImageData(columns, rows);
  values.forEach((value, index) => {
    const level = LEVELS.findLastIndex((each) => value * 3600 >= each) + 1;
    const place = (rows - 1 - Math.floor(index / columns)) * columns + (index % columns);
    image.data.set(value === null ? channels(MISSING) : PIXELS[level], 4 * place);
  });
  const canvas = element("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

/** Draws the map, and returns a function from a mouse event to the cell under it. */
export function drawMap(canvas, coverage, marker) {
  const { pen, width, height, colour } = surface(canvas);
  const [lons, lats] = [coverage.domain.axes.x.values, coverage.domain.axes.y.values];
  const { values } = Object.values(coverage.ranges)[0];
  const [[west, east], [south, north]] = [edges(lons), edges(lats)];
  const squeeze = Math.max(Math.cos(((south + north) * Math.PI) / 360), 0.4);
  const room = [width - MARGIN.left - MARGIN.right, height - MARGIN.top - MARGIN.bottom];
  const scale = Math.min(room[0] / ((east - west) * squeeze), room[1] / (north - south));
  const [wide, high] = [(east - west) * squeeze * scale, (north - south) * scale];
  const [left, top] = [MARGIN.left + (room[0] - wide) / 2, MARGIN.top + (room[1] - high) / 2];
  const x = (lon) => left + ((lon - west) / (east - west)) * wide;
  const y = (lat) => top + ((north - lat) / (north - south)) * high;

  pen.imageSmoothingEnabled = false;
  pen.drawImage(picture(values, lons.length, lats.length), left, top, wide, high);
  pen.strokeStyle = "#17212f26";
  pen.strokeRect(left, top, wide, high);
  pen.fillStyle = colour("quiet");
  pen.beginPath();
  pen.textAlign = "center";
  for (const lon of ticks(west, east, wide / 70, [1, 2, 3, 6, 10])) {
    pen.moveTo(x(lon), top);
    pen.lineTo(x(lon), top + high);
    pen.fillText(degrees(wrapped(lon), "WE"), x(lon), top + high + 14);
  }
  pen.textAlign = "right";
  for (const lat of ticks(south, north, high / 55, [1, 2, 3, 5, 10])) {
    pen.moveTo(left, y(lat));
    pen.lineTo(left + wide, y(lat));
    pen.fillText(degrees(lat, "SN"), left - 6, y(lat) + 4);
  }
  pen.stroke();
  for (const [ink, thickness] of marker ? [["#fff", 5], ["#e11d1d", 2.5]] : []) {
    pen.beginPath();
    pen.arc(x(west + ((marker.lon - west + 720) % 360)), y(marker.lat), 7, 0, 2 * Math.PI);
    Object.assign(pen, { strokeStyle: ink, lineWidth: thickness }).stroke();
  }

  return ({ offsetX, offsetY }) => {
    const column = Math.floor(((offsetX - left) / wide) * lons.length);
    const row = Math.floor((1 - (offsetY - top) / high) * lats.length);
    if (!(column in lons && row in lats)) return null;
    return { lon: wrapped(lons[column]), lat: lats[row], value: values[row * lons.length + column] };
  };
}
