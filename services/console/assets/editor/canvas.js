// Draws a graph, and knows where things are on the screen.

import { fill, make } from "../dom.js";
import { BLOCK_WIDTH, ROW_HEIGHT, TITLE_HEIGHT } from "./graph.js";

/** @typedef {import("./graph.js").Graph} Graph @typedef {import("./graph.js").Item} Item @typedef {{x: number, y: number}} Point */

const ZOOM = { least: 0.1, most: 2 };
const FIT_MARGIN = 24;

/** @param {string} tag @param {string} classes */
function shape(tag, classes) {
  const element = document.createElementNS("http://www.w3.org/2000/svg", tag);
  element.setAttribute("class", classes);
  return element;
}

/** @param {Point} from @param {Point} to */
function curve(from, to) {
  const reach = Math.min(Math.max(Math.abs(to.x - from.x) / 2, 50), 160);
  return `M${from.x},${from.y} C${from.x + reach},${from.y} ${to.x - reach},${to.y} ${to.x},${to.y}`;
}

/** @param {HTMLElement} element @param {Record<string, number>} lengths */
function size(element, lengths) {
  for (const [name, length] of Object.entries(lengths)) element.style.setProperty(name, `${length}px`);
  return element;
}

/** @param {Item} item */
function drawItem(item) {
  const ports = (/** @type {"input" | "output"} */ side) =>
    item[`${side}s`].map(({ name, ref, type, event }) => {
      const attributes = {
        class: `port ${side} ${event ? "event" : ""}`,
        "data-ref": ref,
        "data-focus": `${side} ${ref}`,
        "aria-description": side,
        title: event ? "event" : type,
      };
      return make("button", attributes, `${name} `, make("b"));
    });
  const classes = ["block", item.kind === "comments" && "comment", item.spec?.enabled === false && "disabled"]
    .filter(Boolean)
    .join(" ");
  const element = make(
    "div",
    {
      class: classes,
      "data-id": item.id,
      "data-focus": item.id,
      "data-category": item.category,
      tabindex: 0,
      role: "group",
      "aria-label": `${item.title} ${item.subtitle}`,
    },
    make("div", { class: "title" }, item.title, make("small", {}, item.subtitle)),
    make("div", { class: "ports" }, ...ports("input")),
    make("div", { class: "ports" }, ...ports("output")),
  );
  return size(element, { height: item.height });
}

export class Canvas {
  /** Blocks, wires and lanes by id. @type {Map<string, HTMLElement | SVGElement>} */
  elements = new Map();
  view = { x: 0, y: 0, zoom: 1 };
  world = make("div", { class: "world" });
  looseWire = shape("path", "wire loose");
  box = make("div", { class: "box", hidden: true });

  /** @param {HTMLElement} root @param {Graph} graph */
  constructor(root, graph) {
    this.root = root;
    this.graph = graph;
    root.append(this.world);
  }

  /** @param {Graph} graph */
  draw(graph) {
    const focused = this.root.contains(document.activeElement) && document.activeElement?.getAttribute("data-focus");
    this.graph = graph;
    const lanes = [...graph.lanes.values()].map(({ name, title, note, top, height }) => {
      const lane = make(
        "div",
        { class: "lane", "data-id": `lane:${name}` },
        title,
        make("span", { class: "muted" }, note),
        make("span"),
      );
      return size(lane, { top, height, width: graph.width });
    });
    const wires = graph.wires.map(({ id, from, colour }) => {
      const wire = shape("g", graph.outputs.get(from)?.port.event ? "wire event" : "wire");
      wire.append(shape("path", ""), shape("path", "reach"));
      Object.assign(wire.dataset, { id, from, colour });
      return wire;
    });
    const blocks = [...graph.items.values()].map(drawItem);
    this.elements = new Map([...lanes, ...wires, ...blocks].map((element) => [element.dataset.id ?? "", element]));
    this.position(new Set(graph.items.values()));
    const sheet = shape("svg", "wires");
    sheet.append(...wires, this.looseWire);
    fill(this.world, ...lanes, sheet, ...blocks, this.box);
    if (focused)
      /** @type {HTMLElement} */ (
        this.root.querySelector(`[data-focus="${CSS.escape(focused)}"]`) ?? this.root
      ).focus();
  }

  /** Redraws only these items and their wires, moved by `shift`. @param {Set<Item | undefined>} items */
  position(items, shift = { x: 0, y: 0 }) {
    /** @param {Item | undefined} item @param {Point} point */
    const moved = (item, { x, y }) => (items.has(item) ? { x: x + shift.x, y: y + shift.y } : { x, y });
    for (const item of [...items].filter((it) => it !== undefined)) {
      const { x, y } = moved(item, this.corner(item));
      this.elements.get(item.id)?.style.setProperty("transform", `translate(${x}px, ${y}px)`);
    }
    for (const wire of this.graph.wires) {
      const [from, to] = [this.graph.outputs.get(wire.from), this.graph.inputs.get(wire.to)];
      if (!from || !to || !(items.has(from.item) || items.has(to.item))) continue;
      const path = curve(moved(from.item, this.socket(from, true)), moved(to.item, this.socket(to, false)));
      for (const line of this.elements.get(wire.id)?.children ?? []) line.setAttribute("d", path);
    }
  }

  /** Gives exactly the elements with these ids the class. @param {string} className @param {Iterable<string>} ids */
  mark(className, ids) {
    for (const element of this.world.querySelectorAll(`[data-id].${className}`)) element.classList.remove(className);
    for (const id of ids) this.elements.get(id)?.classList.add(className);
  }

  /** @param {Item} item */
  corner(item) {
    return { x: item.x, y: item.y + (this.graph.lanes.get(item.lane)?.top ?? 0) };
  }

  /** @param {import("./graph.js").End} end @param {boolean} isOutput */
  socket({ item, row }, isOutput) {
    const { x, y } = this.corner(item);
    return { x: x + (isOutput ? BLOCK_WIDTH : 0), y: y + TITLE_HEIGHT + (row + 0.5) * ROW_HEIGHT };
  }

  /** The lane at a height, or the nearest. @param {number} y */
  laneAt(y) {
    const lanes = [...this.graph.lanes.values()];
    return lanes.findLast((lane) => lane.top <= y) ?? lanes[0];
  }

  /** @param {{clientX: number, clientY: number}} event */
  pointAt({ clientX, clientY }) {
    const { left, top } = this.root.getBoundingClientRect();
    return { x: (clientX - left - this.view.x) / this.view.zoom, y: (clientY - top - this.view.y) / this.view.zoom };
  }

  get centre() {
    const { left, top, width, height } = this.root.getBoundingClientRect();
    return this.pointAt({ clientX: left + width / 2, clientY: top + height / 2 });
  }

  /** @param {[Point, Point] | null} ends */
  showLooseWire(ends) {
    this.looseWire.setAttribute("d", ends ? curve(...ends) : "");
  }

  /** Shows a selection box, and gives the items that it touches. @param {Point} a @param {Point} b */
  showBox(a, b) {
    const [left, top, width, height] = [
      Math.min(a.x, b.x),
      Math.min(a.y, b.y),
      Math.abs(a.x - b.x),
      Math.abs(a.y - b.y),
    ];
    size(this.box, { left, top, width, height }).hidden = false;
    return [...this.graph.items.values()].filter((item) => {
      const { x, y } = this.corner(item);
      return x < left + width && left < x + BLOCK_WIDTH && y < top + height && top < y + item.height;
    });
  }

  /** @param {number} x @param {number} y */
  pan(x, y) {
    this.view = { x: this.view.x + x, y: this.view.y + y, zoom: this.view.zoom };
    this.world.style.transform = `translate(${this.view.x}px, ${this.view.y}px) scale(${this.view.zoom})`;
  }

  /** @param {number} factor @param {Point} about */
  zoom(factor, about = this.centre) {
    const before = this.view.zoom;
    this.view.zoom = Math.min(Math.max(before * factor, ZOOM.least), ZOOM.most);
    this.pan(about.x * (before - this.view.zoom), about.y * (before - this.view.zoom));
  }

  fit() {
    const { top, height } = this.laneAt(Infinity);
    const [across, down] = [this.root.clientWidth, this.root.clientHeight];
    const fitting = Math.min(1, (across - 2 * FIT_MARGIN) / this.graph.width, (down - 2 * FIT_MARGIN) / (top + height));
    const zoom = Math.max(fitting, ZOOM.least);
    this.view = { x: 0, y: 0, zoom };
    this.pan(Math.max((across - this.graph.width * zoom) / 2, 0), Math.max((down - (top + height) * zoom) / 2, 0));
  }

  /** Pans to an element that is out of sight. @param {Element} element */
  reveal(element) {
    const [inner, outer] = [element.getBoundingClientRect(), this.root.getBoundingClientRect()];
    if (inner.right < outer.left || inner.left > outer.right || inner.bottom < outer.top || inner.top > outer.bottom) {
      this.pan((outer.left + outer.right) / 2 - inner.left, (outer.top + outer.bottom) / 2 - inner.top);
    }
  }
}
