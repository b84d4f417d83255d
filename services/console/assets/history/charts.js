// A site's live charts. They share one span of time, which follows the present until it is moved.

import { call, messageOf } from "../api.js";
import { byId, closest, fill, make } from "../dom.js";
import { plot } from "./plot.js";

const INTERVAL_MILLISECONDS = 5000;
const [SHORTEST, LONGEST] = [1000, 30 * 365 * 86_400_000];
const board = byId("charts");

/** With no `end` it is live. @type {{length: number, end?: number}} */
let view = { length: 86_400_000 };
let requests = 0;
let layout = "";
/** @type {ReturnType<typeof plot>[]} */
let plots = [];

/** @param {import("./plot.js").Chart[]} charts @param {string} timezone */
function arrange(charts, timezone) {
  const frames = charts.map(() => make("div", { class: "plot" }));
  const card = (/** @type {import("./plot.js").Chart} */ { title, unit }, /** @type {number} */ index) =>
    make(
      "section",
      { class: "card" },
      make("h2", {}, title, unit && make("span", { class: "muted" }, ` ${unit}`)),
      frames[index],
    );
  fill(board, ...charts.map(card));
  plots = charts.map((chart, index) => plot(frames[index], chart, timezone, ([from, to]) => move(to - from, to)));
}

async function load() {
  const [request, to] = [++requests, Math.round(view.end ?? Date.now())];
  const from = Math.max(0, Math.round(to - view.length));
  const query = new URLSearchParams(location.search);
  query.set("from", new Date(from).toISOString());
  query.set("to", new Date(to).toISOString());
  query.set("max_points", String(Math.max(100, board.clientWidth)));
  const { charts, timezone, simulated } = await (await call("GET", `${board.dataset.report}?${query}`)).json();
  if (request !== requests) return;
  const wanted = JSON.stringify(charts, ["title", "unit", "levels", "lines", "point"]);
  if (wanted !== layout) arrange(charts, timezone);
  layout = wanted;
  plots.forEach((show, index) => show(charts[index], [from, to]));
  const format = new Intl.DateTimeFormat(undefined, { timeZone: timezone, dateStyle: "medium", timeStyle: "short" });
  byId("span").textContent = `${format.formatRange(from, to)}, ${timezone}${view.end ? "" : " · live"}`;
  byId("simulated").hidden = !simulated;
}

async function refresh() {
  const trouble = await load().then(() => "", messageOf);
  Object.assign(byId("trouble"), { textContent: trouble, hidden: !trouble });
}

/** @param {number} length @param {number} [end] */
function move(length, end) {
  const bounded = Math.min(Math.max(length, SHORTEST), LONGEST);
  view = { length: bounded, end: end !== undefined && end < Date.now() ? Math.max(end, bounded) : undefined };
  for (const button of document.querySelectorAll("[data-hours]"))
    button.setAttribute(
      "aria-pressed",
      String(!view.end && Number(button.getAttribute("data-hours")) * 3_600_000 === length),
    );
  return refresh();
}

byId("controls").addEventListener("click", ({ target }) => {
  const { hours, scale = 1, shift = 0 } = closest(target, "button")?.dataset ?? {};
  if (hours) return move(Number(hours) * 3_600_000);
  const length = view.length * Number(scale);
  if (!view.end && !shift) return move(length);
  move(length, (view.end ?? Date.now()) + view.length * Number(shift) + (length - view.length) / 2);
});

await move(view.length);
for (;;) {
  await new Promise((resolve) => setTimeout(resolve, INTERVAL_MILLISECONDS));
  if (!document.hidden && !view.end) await refresh();
}
