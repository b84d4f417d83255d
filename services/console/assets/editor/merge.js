// Joining two people's changes to one manifest.

import { isMapping, isSame, mapping, write } from "./json.js";
import { wiresOf } from "./graph.js";

/** @typedef {{path: string, mine: unknown, theirs: unknown}} Clash */

/** Routes are a set of wires, however they are grouped. @param {unknown[]} versions */
function mergeRoutes(...versions) {
  const [base, mine, theirs] = versions.map(
    (routes) => new Map(wiresOf(routes).map(({ id, from, to }) => [id, { from, to }])),
  );
  const isKept = (/** @type {string} */ id) => !base.has(id) || (mine.has(id) && theirs.has(id));
  return [...new Map([...theirs, ...mine])].filter(([id]) => isKept(id)).map(([, wire]) => wire);
}

/**
 * Where both changed one value, mine stands and the clash is noted.
 * @param {any} base @param {any} mine @param {any} theirs @param {Clash[]} clashes @param {string[]} path
 * @returns {any}
 */
export function merge(base, mine, theirs, clashes, path = []) {
  if (isSame(base, mine) || isSame(mine, theirs)) return theirs;
  if (isSame(base, theirs)) return mine;
  if (path.at(-1) === "routes" && [mine, theirs].some(Array.isArray)) return mergeRoutes(base, mine, theirs);
  if (isMapping(mine) && isMapping(theirs)) {
    const keys = [...new Set([...Object.keys(theirs), ...Object.keys(mine)])];
    const merged = keys.map((key) => [key, merge(base?.[key], mine[key], theirs[key], clashes, [...path, key])]);
    return mapping(Object.fromEntries(merged.filter(([, value]) => value !== undefined)));
  }
  if (path[0] !== "layout") clashes.push({ path: path.join("."), mine, theirs });
  return mine;
}

/**
 * A line for each value that differs, positions left out.
 * @param {any} from @param {any} to @param {string[]} path @returns {string[]}
 */
export function differences(from, to, path = []) {
  if (isSame(from, to) || path[0] === "layout") return [];
  if (path.at(-1) === "routes" && [from, to].some(Array.isArray)) {
    const [before, after] = [from, to].map((routes) =>
      wiresOf(routes).map((wire) => `route ${wire.from} → ${wire.to}`),
    );
    const only = (/** @type {string[]} */ these, /** @type {string[]} */ those) =>
      these.filter((line) => !those.includes(line));
    return [...only(before, after).map((line) => `− ${line}`), ...only(after, before).map((line) => `+ ${line}`)];
  }
  if (isMapping(from) && isMapping(to)) {
    return Object.keys({ ...from, ...to }).flatMap((key) => differences(from[key], to[key], [...path, key]));
  }
  const line = (/** @type {string} */ sign, /** @type {unknown} */ value) =>
    value === undefined ? [] : [`${sign} ${path.join(".")}: ${write(value)}`];
  return [...line("−", from), ...line("+", to)];
}
