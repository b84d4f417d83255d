// Form fields, also from a parameter's JSON Schema. Each saves when it is changed.

import { toast } from "../dialog.js";
import { button, make, prose } from "../dom.js";
import { NAME } from "./edits.js";
import { entries, items, scalar, spell } from "./json.js";

/** @typedef {import("./json.js").Mapping} Mapping @typedef {(value: any) => void} Save */

/** @param {string} label @param {HTMLElement} control @param {string} [help] */
function labelled(label, control, help) {
  control.setAttribute("aria-label", label);
  return make("label", {}, label, control, help && make("small", {}, ...prose(help)));
}

/** @param {string} label @param {unknown} value @param {Save} save @param {{help?: string, placeholder?: string, rows?: number}} [options] */
export function textField(label, value, save, { help, ...attributes } = {}) {
  const input = make(attributes.rows ? "textarea" : "input", { ...attributes, change: () => save(input.value) });
  input.value = spell(value);
  return labelled(label, input, help);
}

/** @param {string} label @param {unknown} value @param {string[]} choices @param {Save} save @param {string} [help] */
export function choiceField(label, value, choices, save, help) {
  const options = [...new Set([...choices, spell(value)])].map((it) =>
    make("option", { selected: it === spell(value) }, it),
  );
  const select = make("select", { change: () => save(select.value) }, ...options);
  return labelled(label, select, help);
}

/** @param {string} label @param {boolean} checked @param {Save} save */
export function checkField(label, checked, save) {
  const box = make("input", { type: "checkbox", checked, "aria-label": label, change: () => save(box.checked) });
  return make("label", { class: "check" }, box, label);
}

/** @param {string} label @param {string} name @param {unknown} siblings @param {Save} save */
export function nameField(label, name, siblings, save) {
  return textField(label, name, (fresh) => {
    if (!NAME.test(fresh)) toast("A name has up to 63 letters, digits, _ and -.");
    else if (fresh !== name && entries(siblings).some(([it]) => it === fresh)) toast(`The name ${fresh} is taken.`);
    else save(fresh);
  });
}

/** @param {string} what @param {() => void} remove @param {HTMLElement[]} fields */
export function removableRow(what, remove, ...fields) {
  return make(
    "div",
    { class: "row" },
    ...fields,
    button("✕", remove, { class: "quiet", "aria-label": `Remove ${what}` }),
  );
}

/** @param {string} label @param {Mapping} schema @param {Mapping[]} rows @param {Save} save */
function tableField(label, schema, rows, save) {
  const row = (/** @type {Mapping} */ cells, /** @type {number} */ index) => {
    const fields = entries(schema.items.properties).map(([name, column]) =>
      schemaField(
        `${name} ${index + 1}`,
        { ...column, description: index ? "" : column.description },
        cells?.[name],
        (value) => save(rows.with(index, { ...cells, [name]: value })),
      ),
    );
    return removableRow(
      `row ${index + 1}`,
      () => save(rows.toSpliced(index, 1)),
      make("fieldset", { class: "wide" }, ...fields),
    );
  };
  return make(
    "fieldset",
    {},
    make("h2", {}, label),
    make("small", {}, schema.description),
    ...rows.map(row),
    button("Add row", () => save([...rows, {}])),
  );
}

/** An empty field saves `undefined`, which leaves the default. @param {string} label @param {Mapping} schema @param {unknown} value @param {Save} save @returns {HTMLElement} */
export function schemaField(label, schema, value, save) {
  const { description: help, type } = schema;
  const choices = type === "boolean" ? ["false", "true"] : schema.enum;
  if (choices) return choiceField(label, value ?? schema.default, choices, (it) => save(scalar(it)), help);
  if (type === "array" && schema.items.properties) return tableField(label, schema, items(value), save);
  const list = (/** @type {string} */ text) => (text.trim() ? text.split(",").map((it) => it.trim()) : undefined);
  return textField(label, value, (text) => save(type === "array" ? list(text) : scalar(text)), {
    help,
    placeholder: spell(schema.default),
  });
}
