import { byId } from "../dom.js";
import { plot } from "./plot.js";

for (const frame of /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("[data-chart]"))) {
  const { timezone = "", from = "", to = "" } = byId("period").dataset;
  const chart = JSON.parse(frame.dataset.chart ?? "");
  plot(frame, chart, timezone)(chart, [Date.parse(from), Date.parse(to)]);
}
