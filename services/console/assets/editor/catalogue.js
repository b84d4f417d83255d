// Every block that can be placed, in the form of `GET /api/v1/blocks`.

import { call } from "../api.js";
import { entries, isMapping, items, mapping, parse } from "./json.js";

/**
 * @typedef {import("./json.js").Mapping} Mapping
 * @typedef {{name: string, type: string, event: boolean, numbered_by?: string, listed_by?: string}} PortSpec
 * @typedef {{name: string, category: string, help: string, inputs: PortSpec[], outputs: PortSpec[],
 *   params: {properties: Mapping, required: string[]}, definition?: Mapping}} Descriptor
 */

const MAX_NUMBERED_PORTS = 64;

/** @param {unknown} declared */
export function declaredPorts(declared) {
  return entries(declared).map(([name, type]) => ({ name, type: String(type), event: type === "event" }));
}

/** @param {string} name @param {Mapping} definition @returns {Descriptor} */
function describeCustom(name, definition) {
  /** @type {Mapping[]} */
  const params = entries(definition.params).map(([key, it]) => ({ key, ...(isMapping(it) ? it : { type: it }) }));
  const pins = params.filter(({ type }) => type === "input_pin" || type === "output_pin");
  const properties = params.map((it) => [
    it.key,
    { default: it.default, description: it.type, type: it.type === "bool" && "boolean" },
  ]);
  if ("python" in definition)
    properties.push(["args", { type: "array", items: {}, description: "What follows the names in activate." }]);
  return {
    name,
    category: "custom",
    help: String(definition.help ?? ""),
    inputs: declaredPorts(definition.inputs),
    outputs: [
      ...declaredPorts(definition.outputs),
      ...pins.map(({ key }) => ({ name: key, type: "bool", event: false })),
    ],
    params: {
      properties: mapping(Object.fromEntries(properties)),
      required: params.filter((it) => it.default === undefined).map((it) => it.key),
    },
    definition,
  };
}

export class Catalogue {
  /** @type {Descriptor[]} */ builtIn = [];
  /** @type {string[]} */ libraryNames = [];

  /** @param {Mapping} library Definitions by `name@version`, as the draft comes to know them. */
  constructor(library) {
    this.library = library;
  }

  /** @param {string} tenantApi */
  async load(tenantApi) {
    const get = async (/** @type {string} */ url) => parse(await (await call("GET", url)).text());
    this.builtIn = (await get("/api/v1/blocks")).items;
    for (let query = ""; query !== null;) {
      const page = await get(`${tenantApi}/library?limit=1000${query}`);
      for (const { kind, block } of page.items) if (kind === "Block") this.libraryNames.push(block);
      query = page.next_cursor && `&cursor=${page.next_cursor}`;
    }
  }

  /** @param {Mapping} document @param {string} name */
  find(document, name) {
    const definition = document.blocks?.[name] ?? this.library[name];
    return isMapping(definition) ? describeCustom(name, definition) : this.builtIn.find((block) => block.name === name);
  }
}

/** The ports that an app with these parameters has. @param {Descriptor} block @param {PortSpec[]} specs @param {Mapping | undefined} params */
export function expandPorts(block, specs, params) {
  return specs.flatMap((spec) => {
    if (spec.listed_by) return items(params?.[spec.listed_by]).map((row) => ({ ...spec, name: String(row?.name) }));
    if (!spec.numbered_by) return [spec];
    const count = Number(params?.[spec.numbered_by] ?? block.params.properties[spec.numbered_by].default);
    return Array.from({ length: Math.min(count, MAX_NUMBERED_PORTS) }, (_, index) => ({
      ...spec,
      name: spec.name + (index + 1),
    }));
  });
}

/** Whether it is made of apps, and not of code. @param {Mapping} definition */
export const isComposite = (definition) => !("script" in definition || "python" in definition);
