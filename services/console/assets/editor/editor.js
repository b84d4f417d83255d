// What the parts of the editor share: the draft, the mode, the open composite and the selection.

import { toast } from "../dialog.js";
import { byId } from "../dom.js";
import { arrange } from "./arrange.js";
import { Canvas } from "./canvas.js";
import { Catalogue, isComposite } from "./catalogue.js";
import { Draft } from "./draft.js";
import { Edit } from "./edits.js";
import { buildGraph } from "./graph.js";
import { copy, section } from "./json.js";

/** @typedef {import("./graph.js").Item} Item */

/** Dispatches `content`, `faults` and `selection` when those change. */
export class Editor extends EventTarget {
  mode = "draw";
  /** The composites that are open, the outermost first. @type {{app: string, block: string}[]} */
  scope = [];
  /** @type {Set<string>} */
  selection = new Set();
  /** The site as it was stored when the monitor was opened. @type {import("./draft.js").Version | undefined} */
  running;

  /** @param {import("./draft.js").Page} page */
  constructor(page) {
    super();
    this.page = page;
    let knownLibrary = 0;
    this.draft = new Draft(page, (what) => {
      // A library block has no ports to draw until the server has sent its definition.
      const size = Object.keys(this.draft.library).length;
      if (what === "content" || size > knownLibrary) this.redraw();
      else this.#announce("faults");
      knownLibrary = size;
    });
    this.catalogue = new Catalogue(this.draft.library);
    this.canvas = new Canvas(byId("canvas"), this.#buildGraph());
  }

  /** The monitor shows what runs, and not the draft. */
  get document() {
    return ((this.mode === "monitor" && this.running) || this.draft.version).document;
  }

  get composite() {
    return this.scope.at(-1)?.block;
  }

  get canEdit() {
    return this.page.mayEdit === "true" && this.mode === "draw" && !this.composite?.includes("@");
  }

  get graph() {
    return this.canvas.graph;
  }

  get selectedItems() {
    return [...this.graph.items.values()].filter((item) => this.selection.has(item.id));
  }

  redraw() {
    const gone = this.scope.findIndex(({ block }) => !this.catalogue.find(this.document, block)?.definition);
    if (gone >= 0) this.scope.length = gone;
    this.canvas.draw(this.#buildGraph());
    this.#announce("content");
    this.select([...this.selection].filter((id) => this.canvas.elements.has(id)));
    this.#announce("faults");
  }

  /** @param {Iterable<string>} ids */
  select(ids) {
    this.selection = new Set(ids);
    this.canvas.mark("selected", this.selection);
    this.#announce("selection");
  }

  /** @param {{app: string, block: string}[]} scope */
  openScope(scope) {
    [this.scope, this.selection] = [scope, new Set()];
    this.redraw();
    this.canvas.fit();
  }

  /** @param {Item} item */
  openComposite({ name, block }) {
    if (block?.definition && isComposite(block.definition))
      this.openScope([...this.scope, { app: name, block: block.name }]);
  }

  /** One step of the history. @param {(edit: Edit) => string[] | void} apply It may give the ids to select. */
  change(apply) {
    if (!this.canEdit) return;
    const edit = new Edit(this.document, this.composite);
    // Places that were worked out are fixed now, so that a new wire does not shuffle the drawing.
    for (const { id, x, y } of this.graph.items.values()) section(edit.layout, "places")[id] ??= { x, y };
    this.selection = new Set(apply(edit) ?? this.selection);
    this.draft.commit({ document: copy(edit.document) });
  }

  /** The place for an item whose corner is at `point`. Variables are on no node. @param {string} kind @param {import("./canvas.js").Point} point */
  placeAt(kind, { x, y }, height = 0) {
    const lanes = [...this.graph.lanes.values()];
    const under = this.canvas.laneAt(y + height / 2);
    if (kind === "variables") return { lane: "", x, y: under.name === "" ? y : 0 };
    const lane = under.name === "" ? (lanes[1] ?? under) : under;
    return { lane: lane.name, x, y: y - lane.top };
  }

  /** @param {import("./canvas.js").Point} shift */
  moveSelection(shift) {
    this.change((edit) => {
      for (const item of this.selectedItems) {
        const { x, y } = this.canvas.corner(item);
        edit.place(item.kind, item.name, this.placeAt(item.kind, { x: x + shift.x, y: y + shift.y }, item.height));
      }
    });
  }

  /** Wires two ports, given in either order. @param {HTMLElement} a @param {HTMLElement} b */
  connect(a, b) {
    const [from, to] = a.matches(".output") ? [a, b] : [b, a];
    const input = this.graph.inputs.get(to.dataset.ref ?? "");
    if (from.matches(".output") && to.matches(".input") && input)
      this.change((edit) => edit.connect(from.dataset.ref ?? "", input.port));
    else toast("A wire goes from an output, on the right of a block, to an input, on the left of one.");
  }

  #buildGraph() {
    return arrange(buildGraph(this.document, this.composite, this.catalogue));
  }

  /** @param {string} what */
  #announce(what) {
    this.dispatchEvent(new Event(what));
  }
}
