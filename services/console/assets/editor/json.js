// JSON that keeps what a manifest means. JavaScript would turn the real `20.0` into the integer `20`,
// and would find an app called `constructor` in every object.

/** @typedef {Record<string, any>} Mapping */

const STRING_OR_NUMBER = /"(?:[^"\\]|\\.)*"|-?\d[\d.eE+-]*/g;
const NUMBER = /^-?(0|[1-9]\d*)(\.\d+)?([eE][+-]?\d+)?$/;

/** @param {string} text */
function number(text) {
  return String(Number(text)) === text ? Number(text) : { $number: text };
}

/** @param {unknown} value @returns {value is Mapping} */
export function isMapping(value) {
  return typeof value === "object" && value !== null && !Array.isArray(value) && !("$number" in value);
}

/** @param {Mapping} [entries] @returns {Mapping} */
export function mapping(entries) {
  return Object.assign(Object.create(null), entries);
}

/** @param {string} text */
export function parse(text) {
  const wrapped = text.replace(STRING_OR_NUMBER, (token) =>
    token.startsWith('"') ? token : JSON.stringify(number(token)),
  );
  return JSON.parse(wrapped, (_, value) => (isMapping(value) ? mapping(value) : value));
}

/** @param {unknown} value */
export function write(value) {
  return JSON.stringify(value ?? null).replace(/\{"\$number":"([\d.eE+-]+)"\}/g, "$1");
}

/** @template T @param {T} value @returns {T} */
export function copy(value) {
  return parse(write(value));
}

/** Whatever the order of keys. @param {any} a @param {any} b @returns {boolean} */
export function isSame(a, b) {
  if (typeof a !== "object" || typeof b !== "object" || !a || !b) return a === b;
  const keys = Object.keys(a);
  return (
    Array.isArray(a) === Array.isArray(b) &&
    keys.length === Object.keys(b).length &&
    keys.every((key) => isSame(a[key], b[key]))
  );
}

/** A draft can hold anything anywhere, so these take what is not a mapping or list for an empty one. @param {unknown} value */
export function entries(value) {
  return isMapping(value) ? Object.entries(value) : [];
}

/** @param {unknown} value @returns {any[]} */
export function items(value) {
  return Array.isArray(value) ? value : [];
}

/** The mapping at a path, made if need be. @param {Mapping} root @param {string[]} path @returns {Mapping} */
export function section(root, ...path) {
  return path.reduce((outer, key) => (isMapping(outer[key]) ? outer[key] : (outer[key] = mapping())), root);
}

/** A value as it is shown in a field. @param {any} value @returns {string} */
export function spell(value) {
  return Array.isArray(value) ? value.map(spell).join(", ") : String(value?.$number ?? value ?? "");
}

/** What was typed into a field. @param {string} text */
export function scalar(text) {
  const word = text.trim();
  if (word === "true" || word === "false") return word === "true";
  return NUMBER.test(word) ? number(word) : word || undefined;
}
