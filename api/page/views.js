// Loading and painting the map and the series.

import { daysIn, spell } from "./calendar.js";
import { drawScale, scaleFor } from "./colours.js";
import { byId } from "./dom.js";
import { cellAt, drawMap, frameOf } from "./map.js";
import { boxOf, placeName, wrapped } from "./projection.js";
import { drawSeries, seriesIn, totalText } from "./series.js";
import { address, send } from "./service.js";
import { gaugesAddress, hasPeriod, mapAddress, saveLink, seriesRequest, seriesStep, shownTime, state, value } from "./state.js";

const LAYERS = { result: "After", background: "Before", difference: "After less before" };
const asked = {};
export let timeAt = () => undefined;

/** Loads into state[key], unless that request was the last, or a later one has begun meanwhile. */
export async function load(key, request, read = (answer) => answer.json()) {
  const name = JSON.stringify(request);
  if (asked[key]?.name === name) return asked[key].done;
  const turn = (asked[key] = { name });
  turn.done = (async () => {
    let found = null;
    try {
      const answer = request && (await send(...request));
      found = answer && answer.status !== 204 ? await read(answer) : null;
    } catch (error) {
      turn.name = undefined;
      if (asked[key] === turn) throw error;
    } finally {
      if (asked[key] === turn) state[key] = found;
    }
  })();
  return turn.done;
}

export function forget(...keys) {
  for (const key of keys) if (asked[key]) asked[key].name = undefined;
}

const hoursShown = () => ({ hour: 1, day: 24, period: 24 * daysIn(value("start"), value("end")) })[value("span")];
const scale = () => scaleFor(hoursShown(), value("layer") === "difference");

export async function refresh() {
  if (!state.date) return; // another product is on its way
  const total = value("field") === "PRECTOT";
  if (!total) byId("layer").value = "result";
  byId("layer").disabled = byId("compare").disabled = !total;
  saveLink();
  const mapped = value("span") !== "period" || hasPeriod();
  const mapParts = [
    load("frame", mapped && [mapAddress("float32")], frameOf).finally(paintMap),
    load("gauges", mapped && [gaugesAddress()]).finally(paintMap),
    load("coasts", [address("coasts", { bbox: boxOf(state.view) })]).finally(paintMap),
  ];
  byId("series-card").ariaBusy = "true";
  const series = load("series", state.place && hasPeriod() && seriesRequest("CoverageJSON")).finally(paintSeries);
  await Promise.all([...mapParts, series]);
}

export function paintMap() {
  if (!state.date) return;
  const { frame, date, hour } = state;
  const clock = [hour, hour + 1].map((each) => `${String(each).padStart(2, "0")}:00`).join("–");
  const period = hasPeriod() ? `${spell(value("start"))} – ${spell(value("end"))}` : "No period";
  byId("when").textContent = { hour: `${spell(date)}, ${clock} UTC`, day: `${spell(date)}, UTC`, period }[value("span")];
  const status = !frame || frame.absent ? "absent" : frame.provisional ? "provisional" : "final";
  Object.assign(byId("day-status"), { textContent: status, className: `badge ${status}`, hidden: false });
  let trouble = frame ? "" : "The store has nothing for this time and view.";
  if (frame?.absent) trouble = `There is no total, since days are absent: ${frame.absent.replaceAll("/", " to ")}.`;
  else if (frame && value("layer") !== "result" && frame.values.every(Number.isNaN)) trouble = "The background is not at hand.";
  Object.assign(byId("no-map"), { textContent: trouble, hidden: !trouble });
  Object.assign(byId("hour"), { value: hour, disabled: value("span") !== "hour" });
  for (const id of ["back", "play", "forward"]) byId(id).disabled = value("span") === "period";
  byId("download-map").disabled = byId("download-day").disabled = !frame;
  byId("map-address").href = mapAddress("CSV");
  byId("map").ariaLabel = `${LAYERS[value("layer")]} correction, ${byId("when").textContent}`;
  byId("gauge-key").hidden = !state.gauges?.features.length;
  drawScale(byId("scale"), scale());
  drawMap(byId("map"), state, scale(), value("span") !== "hour" && value("layer") !== "difference");
}

export function paintSeries() {
  const { series, place } = state;
  byId("series-card").ariaBusy = "false";
  byId("download-series").disabled = !series;
  for (const id of ["series", "legend", "series-address"]) byId(id).hidden = !series;
  const wish = hasPeriod() ? "Click the map, type a place, or draw or drop a catchment." : "Choose From and To, in that order.";
  const text = place && hasPeriod() ? "There is no series for this place and period." : wish;
  Object.assign(byId("no-series"), { textContent: text, hidden: !!series });
  byId("where").textContent = "Series";
  byId("total").textContent = "";
  if (!series || !place || !hasPeriod()) return;

  const [{ x, y }, found, kind] = [series.domain.axes, seriesIn(series), seriesStep()];
  const steps = `${kind[0].toUpperCase()}${kind.slice(1)}s`;
  const where = place.polygons || !x ? `in ${place.name}` : `at ${placeName({ lon: x.values[0], lat: y.values[0] })}`;
  byId("where").textContent = `${steps} ${where}`;
  const share = series.data_share?.filter(Boolean).reduce((least, each) => Math.min(least, each), 1) ?? 1;
  byId("total").textContent = totalText(found.result) + (share < 0.995 ? `; data for ${(100 * share).toFixed(0)} % of the area` : "");
  for (const item of byId("legend").querySelectorAll("[data-series]")) {
    const values = found[item.dataset.series];
    item.hidden = !values;
    if (values) item.querySelector("output")?.replaceChildren(totalText(values));
  }
  const [path, body] = seriesRequest("CSV");
  Object.assign(byId("series-address"), { href: path, textContent: body ? "API (POST the outline)" : "API" });
  timeAt = drawSeries(byId("series"), series, shownTime(), kind);
}

/** Says what lies under the pointer, or in the middle of the map. */
export function readOut(place) {
  const cell = state.frame && cellAt(state.frame, place);
  const near = ({ geometry: { coordinates: [lon, lat] } }) => Math.hypot(wrapped(lon - place.lon), lat - place.lat) < state.view.width / 150;
  const gauge = state.gauges?.features.find(near)?.properties;
  const amount = (mm, unit) => (Number.isFinite(mm) ? `${mm.toFixed(2)} ${unit}` : "missing");
  const parts = cell ? [`${placeName(cell)}: ${amount(cell.mm, scale().unit)}`] : [];
  if (gauge) parts.push(`gauge ${gauge.name}: ${gauge.rejected ? "rejected" : amount(gauge.precip_mm, "mm")}`);
  byId("readout").textContent = parts.join("; ");
}
