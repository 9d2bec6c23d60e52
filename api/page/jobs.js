// The list of recent jobs.

import { spell } from "./calendar.js";
import { byId, element } from "./dom.js";

export const isActive = (job) => ["accepted", "running"].includes(job.status);

function item(job, onDismiss, onShow) {
  const { start, end } = job.inputs;
  const dates = start === end ? spell(start) : `${spell(start)} – ${spell(end)}`;
  const badge = element("span", { className: `badge ${job.status}` }, job.status);
  const row = element("div", { className: "row" }, badge, element("span", { className: "gap" }));
  if (isActive(job)) row.append(element("button", { onclick: () => onDismiss(job) }, "Dismiss"));
  if (job.status === "successful") row.append(element("button", { onclick: () => onShow(job) }, "Show"));
  const bar = element("progress", { max: 100, value: job.progress, hidden: !isActive(job) });
  const message = element("p", { className: "quiet" }, job.message);
  return element("li", {}, element("strong", {}, dates), row, bar, message);
}

export function drawJobs(jobs, onDismiss, onShow) {
  byId("no-jobs").hidden = jobs.length > 0;
  byId("jobs").replaceChildren(...jobs.map((job) => item(job, onDismiss, onShow)));
}
