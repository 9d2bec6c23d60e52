// What each control does to the page's state.

import { addDays, addMonths, drawCalendar, isStored } from "./calendar.js";
import { byId, element } from "./dom.js";
import { watchGestures } from "./gestures.js";
import { drawJobs, isActive } from "./jobs.js";
import { boundsOf, catchmentsIn, pointAt, typedPoint } from "./places.js";
import { projection, viewOf, wrapped, zoomed } from "./projection.js";
import { address, download, send, setToken } from "./service.js";
import { collection, follow, linked, mapAddress, seriesRequest, state, value } from "./state.js";
import { forget, load, paintMap, paintSeries, readOut, refresh, timeAt } from "./views.js";

const FIRST_DAYS = 14; // of the period that is shown at first

/** Wraps a handler so that a refusal is shown, and a missing token is asked for. */
function guarded(action, { clears = true } = {}) {
  return async (...values) => {
    if (["submit", "drop"].includes(values[0]?.type)) values[0].preventDefault();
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

function paintCalendar() {
  drawCalendar(state.month, state.days, [value("start"), value("end")], guarded(pickDate));
}

/** The first click starts a range, and the second ends it. */
async function pickDate(date) {
  [byId("start").value, byId("end").value] = [state.anchor ?? date, date].sort();
  state.anchor = state.anchor ? null : date;
  await show(date);
}

async function show(date, hour = state.hour) {
  Object.assign(state, { date, hour, month: date.slice(0, 7) });
  paintCalendar();
  await refresh();
}

async function step(count) {
  const total = state.hour + count * (value("span") === "hour" ? 1 : 24);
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
    forget("list", "calendar");
    await load("list", [address("jobs", { processID: state.product.id, limit: 5 })]);
    await load("calendar", [`${collection()}/days`]);
    state.days = state.calendar ?? state.days;
  } finally {
    clearTimeout(state.timer);
    const wait = state.list?.jobs.some(isActive) ? 500 : 10_000;
    state.timer = setTimeout(guarded(refreshJobs, { clears: false }), wait);
  }
  if (before === JSON.stringify([state.list, state.days])) return;
  const dismiss = (job) => send(`jobs/${job.jobID}`, undefined, "DELETE").then(refreshJobs);
  drawJobs(state.list?.jobs ?? [], guarded(dismiss), guarded((job) => show(job.inputs.start)));
  if (state.date) {
    forget("frame", "gauges", "series");
    paintCalendar();
    await refresh();
  }
}

function move(view) {
  state.view = view;
  paintMap();
  clearTimeout(state.settling);
  state.settling = setTimeout(guarded(refresh, { clears: false }), 150);
}

/** A place is the next corner of a sketch, or else the point of the series. */
async function pickPlace(place) {
  if (Math.abs(place.lat) > 90) return;
  const { lon, lat } = pointAt(place);
  if (state.sketch) state.sketch.push([lon, lat]);
  else state.place = { lon, lat };
  await refresh();
}

function typePlace() {
  const place = typedPoint(value("typed"));
  const { south, north } = projection(state.view);
  if (Math.abs(wrapped(place.lon - state.view.lon)) > state.view.width / 2 || place.lat < south || place.lat > north) {
    state.view = { ...state.view, ...place };
  }
  if (state.sketch) byId("typed").value = "";
  return pickPlace(place);
}

/** Begins a sketch, or ends it as a catchment. */
async function toggleSketch() {
  const corners = state.sketch;
  state.sketch = corners ? null : [];
  byId("draw").textContent = corners ? "Draw a catchment" : "Finish the catchment";
  byId("draw-help").hidden = !!corners;
  if (corners?.length > 2) state.place = { name: "the drawn catchment", polygons: [[[...corners, corners[0]]]] };
  await refresh();
  if (corners?.length && corners.length < 3) throw new Error("A catchment needs at least three corners.");
}

async function openCatchments(file) {
  if (!file) return;
  state.catchments = await catchmentsIn(file);
  byId("catchment").replaceChildren(...state.catchments.map(({ name }) => element("option", {}, name)));
  byId("catchment").hidden = state.catchments.length < 2;
  await chooseCatchment();
}

async function chooseCatchment() {
  state.place = state.catchments[byId("catchment").selectedIndex];
  state.view = viewOf(boundsOf(state.place.polygons), 2);
  await refresh();
}

const wholeView = () => viewOf(state.product.extent.spatial.bbox[0]);

async function chooseProduct(link = {}) {
  state.product = state.products.find(({ id }) => id === value("product"));
  Object.assign(state, { date: null, place: null, anchor: null, list: null });
  state.view = wholeView();
  byId("about").textContent = state.product.description;
  const fields = Object.entries(state.product.parameter_names);
  const option = ([name, about]) => element("option", { value: name }, about.observedProperty.label);
  byId("field").replaceChildren(...fields.map(option));
  await refreshJobs();
  const { final, provisional, possible } = state.days;
  const today = new Date().toISOString().slice(0, 10);
  const [first, last] = [final, provisional, possible].find((ranges) => ranges.length)?.at(-1) ?? [today, today];
  [byId("start").value, byId("end").value] = [[first, addDays(last, 1 - FIRST_DAYS)].sort()[1], last];
  state.date = last;
  follow(link);
  await show(state.date);
}

async function begin() {
  const link = linked();
  state.products = (await (await send("collections")).json()).collections;
  [byId("login").hidden, byId("main").hidden] = [true, false];
  byId("product").replaceChildren(...state.products.map(({ id }) => element("option", { selected: id === link.product }, id)));
  await chooseProduct(link);
}

function turnMonth(count) {
  state.month = addMonths(state.month, count);
  paintCalendar();
}

const HANDLERS = {
  "login submit": () => (setToken(byId("token").value.trim()), begin()),
  "product change": () => chooseProduct(),
  ...Object.fromEntries(["field", "span", "layer", "step", "compare"].map((id) => [`${id} change`, refresh])),
  "earlier click": () => turnMonth(-1),
  "later click": () => turnMonth(1),
  "start change": ({ target }) => (target.value >= "1800" ? show(target.value) : null),
  "end change": () => show(state.date),
  "request submit": async () => {
    const inputs = { start: value("start"), end: value("end") };
    state.anchor = null;
    await send(`processes/${state.product.id}/execution`, { inputs });
    await refreshJobs();
  },
  "back click": () => step(-1),
  "forward click": () => step(1),
  "play click": play,
  "hour input": ({ target }) => show(state.date, Number(target.value)),
  "nearer click": () => move(zoomed(state.view, 2)),
  "further click": () => move(zoomed(state.view, 0.5)),
  "whole click": () => move(wholeView()),
  "place submit": typePlace,
  "draw click": toggleSketch,
  "file change": ({ target }) => openCatchments(target.files[0]),
  "main drop": ({ dataTransfer }) => openCatchments(dataTransfer.files[0]),
  "catchment change": chooseCatchment,
  "series click": (event) => {
    const time = timeAt(event);
    return time && show(time.slice(0, 10), Number(time.slice(11, 13)));
  },
  "download-day click": () =>
    download(`${state.product.id}.${state.date.replaceAll("-", "")}.nc4`, `${collection()}/days/${state.date}`),
  "download-map click": () => download(`${state.product.id}.map.csv`, mapAddress("CSV")),
  "download-series click": () => download(`${state.product.id}.csv`, ...seriesRequest("CSV")),
};
for (const [key, handler] of Object.entries(HANDLERS)) {
  const [id, type] = key.split(" ");
  byId(id).addEventListener(type, guarded(handler));
}
watchGestures(byId("map"), { view: () => state.date && state.view, move, pick: guarded(pickPlace), hover: readOut });
byId("main").addEventListener("dragover", (event) => event.preventDefault());
addEventListener("hashchange", guarded(begin));
addEventListener("resize", () => state.date && (move(state.view), paintSeries()));

guarded(begin)();
