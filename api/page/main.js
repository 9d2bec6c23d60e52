// The page's state, and what each control does to it.

import { addDays, addMonths, drawCalendar, isStored, spell, statusOf } from "./calendar.js";
import { byId, element } from "./dom.js";
import { drawJobs, isActive } from "./jobs.js";
import { drawMap, drawScale, placeName } from "./map.js";
import { drawSeries, millimetres } from "./series.js";
import { address, download, get, post, setToken } from "./service.js";

const SERIES_DAYS = 7; // on each side of the day in the map
const state = { days: { final: [], provisional: [], possible: [] }, hour: 12 };
let cellAt = () => null;
let timeAt = () => undefined;

const collection = () => `collections/${state.product.id}`;
const shownTime = () => `${state.date}T${String(state.hour).padStart(2, "0")}:30:00Z`;

/** Wraps a handler so that a refusal is shown, and a missing token is asked for. */
function guarded(action, { clears = true } = {}) {
  return async (...values) => {
    if (values[0]?.type === "submit") values[0].preventDefault();
    if (clears) byId("notice").hidden = true;
    try {
      await action(...values);
    } catch (error) {
      const retry = !byId("login").hidden;
      if (error.status === 401) [byId("login").hidden, byId("main").hidden] = [false, true];
      byId("notice").textContent = error.status === 401 ? "That token was refused." : error.message;
      byId("notice").hidden = error.status === 401 && !retry;
    }
  };
}

/** Loads into state[key], unless a later request for the same key has begun meanwhile. */
const turns = {};
async function load(key, path) {
  const turn = (turns[key] = Symbol(key));
  const answer = path ? await get(path) : null;
  if (turn === turns[key]) state[key] = answer;
}

function seriesAddress(format) {
  const [first, last] = [-1, 1].map((sign) => {
    const nearby = Array.from({ length: SERIES_DAYS + 1 }, (_, n) => addDays(state.date, sign * n));
    return nearby.findLast((date) => isStored(state.days, date)) ?? state.date;
  });
  return address(`${collection()}/position`, {
    coords: `POINT(${state.point.lon} ${state.point.lat})`,
    datetime: `${first}/${last}`,
    ...(format ? { f: format } : { "parameter-name": byId("field").value }),
  });
}

async function refreshViews() {
  const bbox = state.product.extent.spatial.bbox[0].join();
  const query = { bbox, datetime: shownTime(), "parameter-name": byId("field").value };
  const series = state.point ? seriesAddress() : null;
  const fresh = series === state.seriesAddress;
  state.seriesAddress = series;
  await Promise.all([
    load("map", isStored(state.days, state.date) && address(`${collection()}/cube`, query)),
    fresh || load("series", series),
  ]);
  paint();
}

function paint() {
  const status = isStored(state.days, state.date) ? statusOf(state.days, state.date) : "absent";
  const hours = [state.hour, state.hour + 1].map((hour) => `${String(hour).padStart(2, "0")}:00`);
  byId("when").textContent = `${spell(state.date)}, ${hours.join("–")} UTC`;
  Object.assign(byId("day-status"), { textContent: status, className: `badge ${status}`, hidden: false });
  Object.assign(byId("no-map"), { textContent: "This day is not in the store.", hidden: !!state.map });
  byId("hour").value = state.hour;
  byId("download-day").disabled = !state.map;
  cellAt = state.map ? drawMap(byId("map"), state.map, state.point) : () => null;

  const { series } = state;
  byId("series").hidden = byId("download-series").disabled = !series;
  byId("no-series").hidden = !!series;
  byId("where").textContent = series ? `Hours at ${placeName(state.point)}` : "Series";
  const total = series && millimetres(series).reduce((sum, value) => sum + value);
  byId("total").textContent = series ? `${total.toFixed(1)} mm in all` : "";
  if (series) timeAt = drawSeries(byId("series"), series, shownTime());
}

function paintCalendar() {
  drawCalendar(state.month, state.days, [byId("start").value, byId("end").value], guarded(pick));
}

/** The first click starts a range, and the second ends it. */
async function pick(date) {
  [byId("start").value, byId("end").value] = [state.anchor ?? date, date].sort();
  state.anchor = state.anchor ? null : date;
  await show(date);
}

async function show(date, hour = state.hour) {
  Object.assign(state, { date, hour, month: date.slice(0, 7) });
  paintCalendar();
  await refreshViews();
}

async function step(hours) {
  const total = state.hour + hours;
  const date = addDays(state.date, Math.floor(total / 24));
  if (!isStored(state.days, date)) return false;
  await show(date, (total + 24) % 24);
  return true;
}

async function play() {
  const turn = (state.playing = state.playing ? null : Symbol("play"));
  byId("play").textContent = turn ? "Pause" : "Play";
  try {
    while (turn && state.playing === turn && (await step(1))) {
      await new Promise((resolve) => setTimeout(resolve, 200));
    }
  } finally {
    if (turn && state.playing === turn) await play();
  }
}

async function refreshJobs() {
  clearTimeout(state.timer);
  const before = JSON.stringify([state.list, state.days]);
  try {
    await load("list", address("jobs", { processID: state.product.id, limit: 5 }));
    await load("days", `${collection()}/days`);
  } finally {
    clearTimeout(state.timer);
    const wait = state.list?.jobs.some(isActive) ? 500 : 10_000;
    state.timer = setTimeout(guarded(refreshJobs, { clears: false }), wait);
  }
  if (before === JSON.stringify([state.list, state.days])) return;
  const dismiss = (job) => get(`jobs/${job.jobID}`, { method: "DELETE" }).then(refreshJobs);
  drawJobs(state.list.jobs, guarded(dismiss), guarded((job) => show(job.inputs.start)));
  if (state.date) {
    state.seriesAddress = undefined;
    paintCalendar();
    await refreshViews();
  }
}

async function chooseProduct() {
  state.product = state.products.find(({ id }) => id === byId("product").value);
  Object.assign(state, { date: null, point: null, anchor: null, list: null });
  byId("about").textContent = state.product.description;
  const fields = Object.entries(state.product.parameter_names);
  const option = ([value, about]) => element("option", { value }, about.observedProperty.label);
  byId("field").replaceChildren(...fields.map(option));
  await refreshJobs();
  const { final, provisional, possible } = state.days;
  const newest = [final, provisional, possible].find((ranges) => ranges.length)?.at(-1)[1];
  byId("start").value = byId("end").value = newest ?? new Date().toISOString().slice(0, 10);
  await show(byId("start").value);
}

async function begin() {
  state.products = (await get("collections")).collections;
  [byId("login").hidden, byId("main").hidden] = [true, false];
  byId("product").replaceChildren(...state.products.map(({ id }) => element("option", {}, id)));
  await chooseProduct();
}

function turnMonth(count) {
  state.month = addMonths(state.month, count);
  paintCalendar();
}

const HANDLERS = {
  "login submit": () => (setToken(byId("token").value.trim()), begin()),
  "product change": chooseProduct,
  "field change": refreshViews,
  "earlier click": () => turnMonth(-1),
  "later click": () => turnMonth(1),
  "start change": ({ target }) => (target.value >= "1800" ? show(target.value) : null),
  "end change": paintCalendar,
  "request submit": async () => {
    const inputs = { start: byId("start").value, end: byId("end").value };
    state.anchor = null;
    await post(`processes/${state.product.id}/execution`, { inputs });
    await refreshJobs();
  },
  "back click": () => step(-1),
  "forward click": () => step(1),
  "play click": play,
  "hour input": ({ target }) => show(state.date, Number(target.value)),
  "map click": (event) => ((state.point = cellAt(event) ?? state.point), refreshViews()),
  "series click": (event) => {
    const time = timeAt(event);
    return time && show(time.slice(0, 10), Number(time.slice(11, 13)));
  },
  "download-day click": () =>
    download(`${collection()}/days/${state.date}`, `${state.product.id}.${state.date.replaceAll("-", "")}.nc4`),
  "download-series click": () => download(seriesAddress("CSV"), `${state.product.id}.csv`),
};
for (const [key, handler] of Object.entries(HANDLERS)) {
  const [id, type] = key.split(" ");
  byId(id).addEventListener(type, guarded(handler));
}
byId("map").addEventListener("mousemove", (event) => {
  const cell = cellAt(event);
  const amount = cell?.value === null ? "missing" : `${(cell?.value * 3600).toFixed(2)} mm/h`;
  byId("readout").textContent = cell ? `${placeName(cell)}: ${amount}` : "";
});
addEventListener("resize", () => state.date && paint());

drawScale(byId("scale"));
guarded(begin)();
