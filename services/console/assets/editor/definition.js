// The forms for a site's own block: its ports, its parameters and its script.

import { ask } from "../dialog.js";
import { button, make } from "../dom.js";
import { freeName, renameKey } from "./edits.js";
import { choiceField, nameField, removableRow } from "./fields.js";
import { entries, isMapping, section } from "./json.js";

/** @typedef {import("./editor.js").Editor} Editor @typedef {import("./json.js").Mapping} Mapping */

const VALUES = ["real", "bool", "integer", "text", "any"];
const PYTHON_HELP = "An MPOS template: one class, with no braces in it.";
const SCRIPT_HELP =
  "Hooks: init(), on_input(port, value), on_tick(), on_stop(). Functions: emit(port, value), input(port), " +
  "param(name), store(value), stored(), tick_every(seconds), tick_after(seconds). Keep state in this.";

/** @param {Editor} editor @param {string} name @param {string} language @param {string} script */
async function editScript(editor, name, language, script) {
  const source = make("textarea", { "aria-label": "Script", spellcheck: "false", wrap: "off" }, script);
  await ask(
    `The script of ${name}`,
    [source, make("small", {}, language === "python" ? PYTHON_HELP : SCRIPT_HELP)],
    [],
  );
  // Kept however the dialog was closed: undo takes it back, and nothing would bring it back.
  if (source.value !== script)
    editor.change((edit) => void (section(edit.document, "blocks", name)[language] = source.value));
}

/** @param {Editor} editor @param {string} name @param {Mapping} definition */
export function definitionFields(editor, name, definition) {
  const language = ["script", "python"].find((key) => key in definition);
  const pins = language ? ["input_pin", "output_pin"] : ["pin"];
  const types = { input: [...VALUES, "event"], output: [...VALUES, "event"], param: [...VALUES, "duration", ...pins] };
  const lists = Object.entries(types).flatMap(([noun, choices]) => {
    if (noun === "param" && language === "python") return [];
    const declared = definition[`${noun}s`];
    const change = (/** @type {(list: Mapping) => unknown} */ apply) =>
      editor.change((edit) => void apply(section(edit.document, "blocks", name, `${noun}s`)));
    const rows = entries(declared).map(([key, it], index) =>
      removableRow(
        `${noun} ${key}`,
        () => change((list) => delete list[key]),
        nameField(`${noun} ${index + 1}`, key, declared, (fresh) => change((list) => renameKey(list, key, fresh))),
        choiceField("type", isMapping(it) ? (it.type ?? "as its default") : it, choices, (type) =>
          change((list) => (list[key] = isMapping(it) ? { ...it, type } : type)),
        ),
      ),
    );
    return [...rows, button(`Add ${noun}`, () => change((list) => (list[freeName(noun, (it) => list[it])] = "real")))];
  });
  return [
    make("h2", {}, `The block ${name}`),
    language && button("Edit the script", () => editScript(editor, name, language, String(definition[language]))),
    ...lists,
  ];
}
