// The map: a frame of totals, coasts and borders, gauges, and the chosen place.

import { MISSING } from "./colours.js";
import { element, surface, ticks } from "./dom.js";
import { unbroken } from "./places.js";
import { latText, lonText, projection, wrapped } from "./projection.js";

const TURNS = [-720, -360, 0, 360, 720];
const INK = "#17212f";
const RED = "#e11d1d";

/** A frame, from an answer of the route `map`. */
export async function frameOf(answer) {
  const [west, across, columns, south, down, rows] = answer.headers.get("Precipcorr-Grid").split(",").map(Number);
  const lacking = (status) => answer.headers.get(`Precipcorr-${status}-Days`);
  const values = new Float32Array(await answer.arrayBuffer());
  return { west, across, columns, south, down, rows, values, absent: lacking("Absent"), provisional: lacking("Provisional") };
}

/** The middle of the frame's cell that holds a place, and its mm. */
export function cellAt({ west, across, columns, south, down, rows, values }, { lon, lat }) {
  const column = Math.floor((wrapped(lon - west - 180) + 180) / across);
  const row = Math.floor((lat - south) / down);
  if (column >= columns || row < 0 || row >= rows) return null;
  return { lon: west + (column + 0.5) * across, lat: south + (row + 0.5) * down, mm: values[row * columns + column] };
}

function picture({ columns, rows, values }, scale) {
  const channels = (hex) => [hex, [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16)).concat(255)];
  const [pixels, image] = [new Map([...scale.colours, MISSING].map(channels)), new ImageData(columns, rows)];
  values.forEach((mm, index) => {
    const place = (rows - 1 - Math.floor(index / columns)) * columns + (index % columns);
    image.data.set(pixels.get(scale.of(mm)), 4 * place);
  });
  const canvas = element("canvas", { width: columns, height: rows });
  canvas.getContext("2d").putImageData(image, 0, 0);
  return canvas;
}

export function drawMap(canvas, { view, frame, coasts, gauges, place, sketch }, scale, gaugesHaveTotals) {
  const { pen, width, height } = surface(canvas);
  const { x, y, west, east, south, north } = projection(view);
  const near = (lon) => x(view.lon + wrapped(lon - view.lon));
  const stroke = (strokeStyle, lineWidth, path) => Object.assign(pen, { strokeStyle, lineWidth }).stroke(path);
  const outline = (lines) => {
    const path = new Path2D();
    for (const turn of TURNS.filter((each) => Math.abs(each) < 360 + view.width / 2)) {
      for (const line of lines) {
        for (let n = 0; n < line.length; n += 2) path[n ? "lineTo" : "moveTo"](x(line[n] + turn), y(line[n + 1]));
      }
    }
    return path;
  };
  const circle = (lon, lat, radius) => {
    const path = new Path2D();
    path.arc(near(lon), y(lat), radius, 0, 2 * Math.PI);
    return path;
  };

  Object.assign(pen, { fillStyle: "#e4e8ee", imageSmoothingEnabled: false, lineJoin: "round" }).fillRect(0, 0, width, height);
  if (frame) {
    const [wide, top] = [frame.across * frame.columns, frame.south + frame.down * frame.rows];
    if (frame.levels !== scale.levels.join()) [frame.image, frame.levels] = [picture(frame, scale), scale.levels.join()];
    for (const left of TURNS.map((turn) => frame.west + turn)) {
      pen.drawImage(frame.image, x(left), y(top), x(left + wide) - x(left), y(frame.south) - y(top));
    }
  }
  const [lons, lats] = [ticks(west, east, width / 110, [1, 2, 3, 6, 10]), ticks(south, north, height / 80, [1, 2, 3, 5, 10])];
  pen.fillStyle = "#17212f1f";
  for (const lon of lons) pen.fillRect(x(lon), y(north), 1, y(south) - y(north));
  for (const lat of lats) pen.fillRect(0, y(lat), width, 1);
  for (const [kind, ink, thickness] of coasts ? [["borders", "#17212f99", 0.7], ["coasts", INK, 0.9]] : []) {
    const path = outline(coasts[kind]);
    stroke("#ffffff80", thickness + 1.2, path);
    stroke(ink, thickness, path);
  }

  const radius = (gauges?.features.length ?? 0) > 2000 && view.width > 20 ? 2 : 4;
  for (const { geometry, properties } of gauges?.features ?? []) {
    const dot = circle(...geometry.coordinates, gaugesHaveTotals ? radius : radius / 2);
    stroke("#ffffffb0", 2.2, dot);
    Object.assign(pen, { fillStyle: gaugesHaveTotals ? scale.of(properties.precip_mm) : "#fff" }).fill(dot);
    stroke(properties.rejected ? RED : INK, properties.rejected ? 2.5 : 0.8, dot);
  }
  const marks = (sketch ?? []).map(([lon, lat]) => circle(lon, lat, 2));
  if (sketch?.length) marks.push(outline(unbroken([[sketch]]).map((ring) => ring.flat())));
  else if (place?.polygons) marks.push(outline(unbroken(place.polygons).map((ring) => ring.flat())));
  else if (place) marks.push(circle(place.lon, place.lat, 7));
  for (const [ink, thickness] of [["#fff", 4.5], [RED, 2.2]]) marks.forEach((path) => stroke(ink, thickness, path));

  const label = (text, textAlign, ...at) => {
    Object.assign(pen, { textAlign, strokeStyle: "#ffffffd0", lineWidth: 3, fillStyle: INK }).strokeText(text, ...at);
    pen.fillText(text, ...at);
  };
  for (const lon of lons.filter((each) => x(each) > 55)) label(lonText(lon), "center", x(lon), height - 5);
  for (const lat of lats) label(latText(lat), "left", 4, y(lat) + 4);
}
