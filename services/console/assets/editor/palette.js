// The blocks to choose from. Drag one onto a node, or press it.

import { button, byId, fill, make } from "../dom.js";
import { MARGIN, freeY } from "./arrange.js";
import { freeName } from "./edits.js";
import { BLOCK_WIDTH, TITLE_HEIGHT } from "./graph.js";
import { copy, entries, section } from "./json.js";

/**
 * @typedef {import("./editor.js").Editor} Editor
 * @typedef {object} Offer
 * @property {string} name
 * @property {string} category
 * @property {string} help
 * @property {string} [kind] If it is no app.
 * @property {object} [spec]
 * @property {object} [definition] For a block that is made on the spot.
 */

const ORDER = [
  "sensors",
  "actuators",
  "control",
  "logic",
  "timers",
  "arithmetic",
  "counters",
  "flow",
  "messages",
  "custom",
  "other",
];
const PORTS = { inputs: { in: "real" }, outputs: { out: "real" } };
const SCRIPT = 'fn on_input(port, value) {\n    emit("out", value);\n}\n';
const USUAL_HEIGHT = 100;

/** @type {Offer[]} */
const EXTRAS = [
  {
    name: "script",
    category: "other",
    help: "A new block of your own, in Rhai.",
    definition: { ...PORTS, script: SCRIPT },
  },
  {
    name: "composite",
    category: "other",
    help: "A new block of your own, made of other blocks.",
    definition: { ...PORTS, apps: {} },
  },
  {
    name: "variable",
    category: "other",
    help: "A value that operators can set.",
    kind: "variables",
    spec: { default: { $number: "0.0" } },
  },
  { name: "comment", category: "other", help: "A note for people.", kind: "comments", spec: { text: "A comment" } },
];

/** @param {Editor} editor @returns {Offer[]} */
function offers({ catalogue, document }) {
  const own = entries(document.blocks).map(([name, it]) => ({
    name,
    category: "custom",
    help: String(it?.help ?? ""),
  }));
  const shared = catalogue.libraryNames.map((name) => ({ name, category: "custom", help: "From the library." }));
  return [...catalogue.builtIn, ...own, ...shared, ...EXTRAS];
}

/** @param {Editor} editor @param {Offer} offer @param {import("./canvas.js").Point} [corner] */
function add(editor, { name, kind = "apps", spec, definition }, corner) {
  const place = editor.placeAt(kind, corner ?? editor.canvas.centre, corner ? TITLE_HEIGHT : 0);
  if (!corner || kind === "variables") {
    const neighbours = [...editor.graph.items.values()].filter((item) => item.lane === place.lane);
    place.x = Math.max(MARGIN.left, place.x);
    place.y = freeY(neighbours, place.x, USUAL_HEIGHT);
  }
  editor.change((edit) => {
    const block = definition ? freeName(name, (it) => edit.document.blocks?.[it]) : name;
    if (definition) section(edit.document, "blocks")[block] = copy(definition);
    // `bh1750_1`, and not `bh1`.
    const stem = name.replace(/@.*/, "").replace(/\d$/, "$&_");
    return [`${kind}:${edit.add({ kind, name: stem, spec: spec ?? { block }, ...place })}`];
  });
}

/** @param {Editor} editor */
export function showPalette(editor) {
  const search = /** @type {HTMLInputElement} */ (byId("palette-search"));
  /** @type {Offer | undefined} */
  let dragged;
  const entry = (/** @type {Offer} */ offer) =>
    button(offer.name, () => add(editor, offer), {
      title: offer.help,
      "data-category": offer.category,
      draggable: "true",
      dragend: () => (dragged = undefined),
      dragstart(/** @type {DragEvent} */ event) {
        dragged = offer;
        event.dataTransfer?.setData("text/plain", offer.name);
      },
    });
  let shown = "";
  const list = () => {
    const words = search.value.trim().toLowerCase();
    const found = offers(editor).filter(({ name, category, help }) =>
      `${name} ${category} ${help}`.toLowerCase().includes(words),
    );
    // Left alone if it is the same, so that it keeps the focus.
    if (shown === (shown = found.map((offer) => offer.name).join(" "))) return;
    const groups = Map.groupBy(found, (offer) => offer.category);
    const sections = ORDER.filter((name) => groups.has(name)).map((name) =>
      make("div", {}, make("h2", {}, name), ...(groups.get(name) ?? []).map(entry)),
    );
    fill(byId("palette"), ...sections, !found.length && make("p", { class: "empty" }, "No block matches."));
  };
  search.addEventListener("input", list);
  editor.addEventListener("content", list);
  editor.canvas.root.addEventListener("dragover", (event) => dragged && event.preventDefault());
  editor.canvas.root.addEventListener("drop", (event) => {
    event.preventDefault();
    const { x, y } = editor.canvas.pointAt(event);
    if (dragged) add(editor, dragged, { x: x - BLOCK_WIDTH / 2, y: y - TITLE_HEIGHT / 2 });
  });
}
