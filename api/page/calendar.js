// A month of days, coloured by what the store holds. Dates are "YYYY-MM-DD" throughout.

import { byId, element } from "./dom.js";

const DAY = 86_400_000;

export function addDays(date, count) {
  return new Date(Date.parse(date) + count * DAY).toISOString().slice(0, 10);
}

export const daysIn = (first, last) => (Date.parse(last) - Date.parse(first)) / DAY + 1;

export function addMonths(month, count) {
  const [year, number] = month.split("-").map(Number);
  return new Date(Date.UTC(year, number - 1 + count)).toISOString().slice(0, 7);
}

export function spell(date, parts = { day: "numeric", month: "short", year: "numeric" }) {
  return new Date(date).toLocaleDateString("en-GB", { ...parts, timeZone: "UTC" });
}

/** "final", "provisional", "possible" or "absent". */
export function statusOf(days, date) {
  const holds = (status) => days[status].some(([first, last]) => first <= date && date <= last);
  return ["final", "provisional", "possible"].find(holds) ?? "absent";
}

export function isStored(days, date) {
  return ["final", "provisional"].includes(statusOf(days, date));
}

export function drawCalendar(month, days, [start, end], onPick) {
  const first = `${month}-01`;
  const cells = ["Mo", "Tu", "We", "Th", "Fr", "Sa", "Su"].map((name) => element("span", {}, name));
  for (let date = first; date.startsWith(month); date = addDays(date, 1)) {
    const status = statusOf(days, date);
    const title = `${spell(date)}: ${status === "possible" ? "absent, can be made" : status}`;
    const cell = element("button", { className: status, title }, String(Number(date.slice(8))));
    cell.dataset.date = date;
    cell.ariaPressed = String(start <= date && date <= end);
    cell.onclick = () => onPick(cell.dataset.date);
    cells.push(cell);
  }
  cells[7].style.gridColumnStart = ((new Date(first).getUTCDay() + 6) % 7) + 1;
  const focused = document.activeElement?.dataset?.date;
  byId("month").textContent = spell(first, { month: "long", year: "numeric" });
  byId("calendar").replaceChildren(...cells);
  cells.find((cell) => focused && cell.dataset.date === focused)?.focus();
}
