// Uploading a floor plan, and moving the values on it. The values themselves come with the live page.

import { call, messageOf } from "../api.js";
import { toast } from "../dialog.js";
import { byId, closest } from "../dom.js";
import { refresh } from "../live.js";

const KEY_STEPS = /** @type {Record<string, number[]>} */ ({
  ArrowLeft: [-1, 0],
  ArrowRight: [1, 0],
  ArrowUp: [0, -1],
  ArrowDown: [0, 1],
});
const STEP = 0.02;
const api = byId("heading").dataset.api;
/** @type {{name: string, x: number, y: number, grip: number[]} | null} */
let dragged = null;
let saving = Promise.resolve();

/** The page's policy allows no style attributes, so places go into a sheet, which refreshing leaves alone. */
const sheet = new CSSStyleSheet();
document.adoptedStyleSheets.push(sheet);

function place() {
  const rule = (/** @type {HTMLElement} */ { dataset }) => {
    const { x, y } = dragged && dragged.name === dataset.name ? dragged : dataset;
    const [left, top] = [x, y].map((it) => Number(it) * 100);
    return `.mark[data-name="${CSS.escape(dataset.name ?? "")}"] { left: ${left}%; top: ${top}%; }`;
  };
  sheet.replaceSync(
    [.../** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll(".mark"))].map(rule).join(""),
  );
}

/** @param {string} path @param {BodyInit} body */
function put(path, body) {
  saving = saving.then(() => call("PUT", `${api}/${path}`, body)).then(refresh, (error) => toast(messageOf(error)));
  return saving;
}

const within = (/** @type {number} */ share) => Math.min(Math.max(share, 0), 1);

/** @param {HTMLElement} mark @param {number} x @param {number} y */
function save(mark, x, y) {
  Object.assign(mark.dataset, { x, y });
  return put(`marks/${encodeURIComponent(mark.dataset.name ?? "")}`, JSON.stringify({ x, y }));
}

/** @param {PointerEvent} event */
function pointed({ clientX, clientY }) {
  const { left, top, width, height } = byId("floor").getBoundingClientRect();
  return [(clientX - left) / width, (clientY - top) / height];
}

document.addEventListener("pointerdown", (event) => {
  const mark = closest(event.target, "button.mark");
  if (!mark) return;
  const [x, y, at] = [Number(mark.dataset.x), Number(mark.dataset.y), pointed(event)];
  dragged = { name: mark.dataset.name ?? "", x, y, grip: [at[0] - x, at[1] - y] };
  mark.setPointerCapture(event.pointerId);
});

document.addEventListener("pointermove", (event) => {
  if (!dragged) return;
  const [x, y] = pointed(event);
  Object.assign(dragged, { x: within(x - dragged.grip[0]), y: within(y - dragged.grip[1]) });
  place();
});

document.addEventListener("lostpointercapture", ({ target }) => {
  const mark = closest(target, "button.mark");
  if (dragged && mark && mark.dataset.name === dragged.name) save(mark, dragged.x, dragged.y);
  dragged = null;
});

document.addEventListener("keydown", (event) => {
  const [mark, step] = [closest(event.target, "button.mark"), KEY_STEPS[event.key]];
  if (!mark || !step) return;
  event.preventDefault();
  save(mark, within(Number(mark.dataset.x) + step[0] * STEP), within(Number(mark.dataset.y) + step[1] * STEP));
});

document.getElementById("upload")?.addEventListener("change", async ({ target }) => {
  const input = /** @type {HTMLInputElement} */ (target);
  if (input.files?.[0]) await put("image", input.files[0]);
  input.value = "";
});

new MutationObserver(place).observe(byId("plan"), {
  subtree: true,
  childList: true,
  attributeFilter: ["data-x", "data-y", "data-name"],
});
place();
