// What is shown, the link that keeps it, and the API's addresses for it.

import { daysIn } from "./calendar.js";
import { byId } from "./dom.js";
import { boxOf } from "./projection.js";
import { address } from "./service.js";

// The place is a point {lon, lat} or a catchment {name, polygons}; a sketch is an unfinished outline.
export const state = { days: { final: [], provisional: [], possible: [] }, hour: 12 };
const CONTROLS = ["product", "field", "start", "end", "span", "layer", "step"];
const LONGEST_ADDRESS = 7000; // characters that proxies let through

export const value = (id) => byId(id).value;
export const collection = () => `collections/${state.product.id}`;
export const shownTime = () => `${state.date}T${String(state.hour).padStart(2, "0")}:30:00Z`;
export const hasPeriod = () => value("start") >= "1800" && value("start") <= value("end");
const period = () => `${value("start")}/${value("end")}`;

export function saveLink() {
  const { date, hour, view, place } = state;
  const controls = Object.fromEntries(CONTROLS.map((id) => [id, value(id)]));
  const kept = { ...controls, compare: byId("compare").checked, date, hour, view, place };
  byId("link").href = `#${encodeURIComponent(JSON.stringify(kept))}`;
  history.replaceState(null, "", byId("link").href);
}

/** What the page's address holds; nothing, if it is no link of ours. */
export function linked() {
  try {
    return Object(JSON.parse(decodeURIComponent(location.hash.slice(1))));
  } catch {
    return {};
  }
}

export function follow(link) {
  for (const id of CONTROLS) {
    const offered = !byId(id).options || [...byId(id).options].some((each) => each.value === link[id]);
    if (link[id] && offered) byId(id).value = link[id];
  }
  byId("compare").checked = link.compare !== false;
  const numbers = (...values) => values.every(Number.isFinite);
  if (/^\d{4}-\d\d-\d\d$/.test(link.date) && Date.parse(link.date)) state.date = link.date;
  if (Number.isInteger(link.hour) && link.hour >= 0 && link.hour < 24) state.hour = link.hour;
  if (numbers(link.view?.lon, link.view?.lat) && link.view.width > 0) state.view = link.view;
  const { lon, lat, polygons } = link.place ?? {};
  if (numbers(lon, lat) || (Array.isArray(polygons) && polygons.flat(3).every(Number.isFinite))) state.place = link.place;
}

export function mapAddress(f) {
  const datetime = { hour: shownTime(), day: state.date, period: period() }[value("span")];
  const query = { bbox: boxOf(state.view), datetime, layer: value("layer"), "parameter-name": value("field"), f };
  return address(`${collection()}/map`, query);
}

export function gaugesAddress() {
  return address(`${collection()}/gauges`, { datetime: value("span") === "period" ? period() : state.date });
}

export function seriesStep() {
  const days = daysIn(value("start"), value("end"));
  return value("step") !== "auto" ? value("step") : days <= 45 ? "hour" : days <= 1500 ? "day" : "month";
}

/** An address, with a body if the outline is too long for it. */
export function seriesRequest(f) {
  const { lon, lat, name, polygons } = state.place;
  const list = (items, text) => `(${items.map(text).join()})`;
  const ring = (points) => list(points, (point) => point.join(" "));
  const coords = polygons ? `MULTIPOLYGON${list(polygons, (rings) => list(rings, ring))}` : `POINT(${lon} ${lat})`;
  const query = { datetime: period(), "parameter-name": value("field"), step: seriesStep(), units: "mm", f };
  if (byId("compare").checked && value("field") === "PRECTOT") query.beside = "background,observations,gauges,members";
  if (polygons) query.name = String(name).slice(0, 200);
  const path = `${collection()}/${polygons ? "area" : "position"}`;
  const whole = address(path, { coords, ...query });
  return whole.length < LONGEST_ADDRESS ? [whole] : [address(path, query), { coords }];
}
