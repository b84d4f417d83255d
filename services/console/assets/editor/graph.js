// A site, or the inside of a composite, as things to draw.

import { declaredPorts, expandPorts } from "./catalogue.js";
import { entries, isMapping, items, spell } from "./json.js";

/**
 * @typedef {import("./json.js").Mapping} Mapping
 * @typedef {{name: string, type: string, event: boolean, ref: string}} Port `ref` is how a route names it.
 * @typedef {object} Item
 * @property {string} id `kind:name`
 * @property {string} kind The manifest's section, or `comments`.
 * @property {string} name
 * @property {string} title
 * @property {string} subtitle
 * @property {string} category
 * @property {string} lane
 * @property {Port[]} inputs
 * @property {Port[]} outputs
 * @property {number} x
 * @property {number} y From the top of its lane. NaN until it has a place.
 * @property {number} height
 * @property {any} spec What the manifest says of it.
 * @property {import("./catalogue.js").Descriptor} [block]
 * @typedef {{id: string, from: string, to: string, route: number, colour?: string}} Wire
 * @typedef {{name: string, title: string, note: string, top: number, height: number}} Lane
 * @typedef {{item: Item, row: number, port: Port}} End
 * @typedef {{items: Map<string, Item>, wires: Wire[], dangling: Wire[], lanes: Map<string, Lane>, inputs: Map<string, End>, outputs: Map<string, End>, width: number}} Graph
 */

export const BLOCK_WIDTH = 160;
export const TITLE_HEIGHT = 44;
export const ROW_HEIGHT = 24;
const COMMENT_HEIGHT = 80;

/** @param {unknown} routes @returns {Wire[]} */
export function wiresOf(routes) {
  return items(routes).flatMap((it, route) =>
    [it?.to].flat().map((to) => ({ id: `wire:${it?.from} ${to}`, from: String(it?.from), to: String(to), route })),
  );
}

/** Where the editor keeps places, comments and colours. @param {string | undefined} composite */
export function layoutPath(composite) {
  return composite === undefined ? ["layout", "editor", "site"] : ["layout", "editor", "blocks", composite];
}

/** @param {string} kind @param {string} name @param {Partial<Item>} rest @returns {Item} */
function item(kind, name, rest) {
  const rows = Math.max(rest.inputs?.length ?? 0, rest.outputs?.length ?? 0);
  const height = TITLE_HEIGHT + rows * ROW_HEIGHT + 4;
  return {
    id: `${kind}:${name}`,
    kind,
    name,
    title: name,
    subtitle: "",
    category: kind,
    lane: "",
    inputs: [],
    outputs: [],
    x: NaN,
    y: NaN,
    height,
    spec: null,
    ...rest,
  };
}

/** @param {string} name @param {any} spec @param {import("./catalogue.js").Descriptor | undefined} block */
function app(name, spec, block) {
  const [inputs, outputs] = [block?.inputs, block?.outputs].map((specs) =>
    block && specs
      ? expandPorts(block, specs, spec.with).map((port) => ({ ...port, ref: `${name}.${port.name}` }))
      : [],
  );
  return item("apps", name, {
    subtitle: spell(spec?.block),
    category: block?.category ?? "",
    lane: spell(spec?.node),
    inputs,
    outputs,
    spec,
    block,
  });
}

/**
 * @param {Mapping} document
 * @param {string | undefined} composite
 * @param {import("./catalogue.js").Catalogue} catalogue
 * @returns {Graph} Its lanes and items have yet to be arranged.
 */
export function buildGraph(document, composite, catalogue) {
  const isSite = composite === undefined;
  const body = isSite ? document : (catalogue.find(document, composite)?.definition ?? {});
  const layout = layoutPath(composite).reduce((outer, key) => outer?.[key], document);
  const bare = (/** @type {string} */ ref, name = "", type = "any") => [{ ref, name, type, event: type === "event" }];
  const all = [
    ...entries(body.apps).map(([name, spec]) => app(name, spec, catalogue.find(document, spec?.block))),
    ...entries(body.variables).map(([name, spec]) =>
      item("variables", name, { subtitle: "variable", inputs: bare(name, "feed"), outputs: bare(name, "value"), spec }),
    ),
    ...declaredPorts(body.inputs).map(({ name, type }) =>
      item("inputs", name, { subtitle: "input", outputs: bare(name, type, type) }),
    ),
    ...declaredPorts(body.outputs).map(({ name, type }) =>
      item("outputs", name, { subtitle: "output", inputs: bare(name, type, type) }),
    ),
    ...entries(layout?.comments).map(([name, spec]) =>
      item("comments", name, { title: spell(spec?.text), lane: spell(spec?.node), height: COMMENT_HEIGHT, spec }),
    ),
  ];

  const nodes = entries(isSite ? document.nodes : null);
  for (const it of all) {
    const place = layout?.places?.[it.id];
    if (isMapping(place) && Number.isFinite(place.x) && Number.isFinite(place.y))
      Object.assign(it, { x: place.x, y: place.y });
    if (!nodes.some(([name]) => name === it.lane)) it.lane = "";
  }
  const lanes = nodes.map(([name, spec]) => ({ name, title: name, note: spell(spec?.platform), top: 0, height: 0 }));
  if (!lanes.length || all.some((it) => it.lane === "")) {
    lanes.unshift({
      name: "",
      title: composite ?? "The whole site",
      note: isSite ? "on no node" : "composite",
      top: 0,
      height: 0,
    });
  }
  const ends = (/** @type {"inputs" | "outputs"} */ side) =>
    new Map(all.flatMap((it) => it[side].map((port, row) => [port.ref, { item: it, row, port }])));
  const [inputs, outputs] = [ends("inputs"), ends("outputs")];
  const { wires = [], dangling = [] } = Object.groupBy(wiresOf(body.routes), (wire) =>
    outputs.has(wire.from) && inputs.has(wire.to) ? "wires" : "dangling",
  );
  return {
    items: new Map(all.map((it) => [it.id, it])),
    wires: wires.map((wire) => ({ ...wire, colour: layout?.colours?.[wire.id] })),
    lanes: new Map(lanes.map((lane) => [lane.name, lane])),
    dangling,
    inputs,
    outputs,
    width: 0,
  };
}
