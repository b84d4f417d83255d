// Places for the items that have none: signals flow from left to right, within their nodes' lanes.

import { BLOCK_WIDTH } from "./graph.js";

/** @typedef {import("./graph.js").Graph} Graph @typedef {import("./graph.js").Item} Item */

export const MARGIN = { left: 60, top: 40 };
const COLUMN_WIDTH = BLOCK_WIDTH + 100;
const GAP = 20;
const LEAST_LANE = { width: 900, height: 170 };

/** Each item's column: one past all that feed it. A loop is cut where it closes. @param {Graph} graph */
function columnsOf({ items, wires, inputs, outputs }) {
  const feeds = Map.groupBy(wires, (wire) => inputs.get(wire.to)?.item);
  /** @type {Map<Item | undefined, number>} */
  const columns = new Map();
  /** @param {Item | undefined} item @returns {number} */
  const columnOf = (item) => {
    if (!columns.has(item)) {
      columns.set(item, -1);
      columns.set(
        item,
        Math.max(-1, ...(feeds.get(item) ?? []).map((wire) => columnOf(outputs.get(wire.from)?.item))) + 1,
      );
    }
    return columns.get(item) ?? 0;
  };
  return new Map([...items.values()].map((item) => [item, columnOf(item)]));
}

/** The highest free place at `x`. @param {Item[]} others @param {number} x @param {number} height */
export function freeY(others, x, height) {
  let y = MARGIN.top;
  for (const other of others.filter((it) => Math.abs(it.x - x) < BLOCK_WIDTH + GAP).sort((a, b) => a.y - b.y)) {
    if (other.y < y + height + GAP) y = Math.max(y, other.y + other.height + GAP);
  }
  return y;
}

/** @param {Graph} graph */
export function arrange(graph) {
  const columns = columnsOf(graph);
  const byLane = Map.groupBy(graph.items.values(), (item) => item.lane);
  let top = 0;
  graph.width = LEAST_LANE.width;
  for (const lane of graph.lanes.values()) {
    const items = byLane.get(lane.name) ?? [];
    for (const item of items.filter((it) => Number.isNaN(it.y))) {
      const x = MARGIN.left + (columns.get(item) ?? 0) * COLUMN_WIDTH;
      Object.assign(item, { y: freeY(items, x, item.height), x });
    }
    lane.top = top;
    lane.height = Math.max(LEAST_LANE.height, ...items.map((it) => it.y + it.height + GAP));
    graph.width = Math.max(graph.width, ...items.map((it) => it.x + BLOCK_WIDTH + MARGIN.left));
    top += lane.height + GAP / 2;
  }
  return graph;
}
