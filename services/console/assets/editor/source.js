// The draft as text: the YAML view, files, and the faults that the server finds in it.

import { toast } from "../dialog.js";
import { byId, fill, make, prose } from "../dom.js";

/** @typedef {import("./editor.js").Editor} Editor @typedef {import("./draft.js").Fault} Fault */

const TYPING_PAUSE = 300;
const textArea = /** @type {HTMLTextAreaElement} */ (byId("yaml"));
let typingTimer = 0;

/** Takes what has been typed into the draft at once. @param {Editor} editor */
export async function flushTyping({ draft }) {
  if (!typingTimer) return;
  clearTimeout(typingTimer);
  typingTimer = 0;
  await draft.commit({ document: draft.version.document, yaml: textArea.value });
}

/** The ids of what a fault is about, if that is in view. @param {Editor} editor @param {Fault} fault */
function culprits({ composite, graph }, { path }) {
  let keys = path.split(".");
  if (keys[0] === "blocks" && keys[1] !== composite)
    return [...graph.items.values()].filter((it) => it.subtitle === keys[1]).map((it) => it.id);
  if (composite !== undefined) keys = keys[0] === "blocks" ? keys.slice(2) : [];
  return keys[0] === "routes"
    ? graph.wires.filter((wire) => String(wire.route) === keys[1]).map((wire) => wire.id)
    : [`${keys[0]}:${keys[1]}`];
}

/** @param {Editor} editor @param {Fault} fault */
function goTo(editor, fault) {
  if (editor.mode === "yaml") {
    const lines = textArea.value.split("\n");
    const start = lines.slice(0, fault.line - 1).reduce((length, line) => length + line.length + 1, 0);
    textArea.setSelectionRange(start, start + (lines[fault.line - 1]?.length ?? 0));
    return textArea.focus();
  }
  const ids = culprits(editor, fault).filter((id) => editor.canvas.elements.has(id));
  const element = editor.canvas.elements.get(ids[0]);
  editor.select(ids);
  if (element) editor.canvas.reveal(element);
}

/** @param {Editor} editor */
function showFaults(editor) {
  const faults = editor.mode === "monitor" ? [] : editor.draft.faults;
  editor.canvas.mark(
    "at-fault",
    faults.flatMap((fault) => culprits(editor, fault)),
  );
  const entry = (/** @type {Fault} */ fault) => {
    const place = editor.mode === "yaml" && editor.draft.version.yaml ? `line ${fault.line}` : fault.path;

    const help = make("small", {}, ...prose([place, fault.help].filter(Boolean).join(": ")));
    return make("button", { click: () => goTo(editor, fault) }, ...prose(fault.message), help);
  };
  const allWell =
    editor.mode === "yaml" &&
    make("p", { class: "muted" }, "There are no faults. What you type here also changes the drawing.");
  // Such a wire cannot be drawn, and so cannot be selected.
  const dangling = new Set(editor.graph.dangling.map((wire) => wire.id));
  const sweep = () => editor.change((edit) => edit.remove(dangling));
  const remedy =
    editor.canEdit &&
    faults.length > 0 &&
    dangling.size > 0 &&
    make("button", { class: "danger", click: sweep }, "Remove the wires that lead nowhere");
  fill(byId("faults"), faults.length ? make("h2", {}, "To fix") : allWell, ...faults.map(entry), remedy);
}

/** @param {Editor} editor */
async function showText(editor) {
  const { version } = editor.draft;
  if (editor.mode !== "yaml" || typingTimer) return;
  // Text that is out of date must not be typed into.
  textArea.disabled = version.yaml === undefined;
  const text = version.yaml ?? (await editor.draft.check());
  if (version === editor.draft.version && textArea.value !== text) textArea.value = text;
  textArea.disabled = false;
}

/** @param {Editor} editor @param {File} file */
async function loadFile({ draft }, file) {
  const { document, yaml, faults } = await draft.inspect(file);
  if (!document) return toast(`${file.name}, line ${faults[0].line}: ${faults[0].message}.`);
  await draft.commit({ document: draft.version.document, yaml });
}

/** @param {Editor} editor */
async function saveFile(editor) {
  await flushTyping(editor);
  const href = URL.createObjectURL(new Blob([await editor.draft.check()], { type: "application/yaml" }));
  make("a", { href, download: `${editor.page.site}.yaml` }).click();
  URL.revokeObjectURL(href);
}

/** @param {Editor} editor */
export function handleSource(editor) {
  editor.addEventListener("faults", () => showFaults(editor));
  editor.addEventListener("content", () => showText(editor));
  textArea.addEventListener("input", () => {
    clearTimeout(typingTimer);
    typingTimer = setTimeout(() => flushTyping(editor), TYPING_PAUSE);
  });
  addEventListener("pagehide", () => flushTyping(editor));
  byId("save").addEventListener("click", () => saveFile(editor));

  const picker = /** @type {HTMLInputElement | null} */ (byId("file"));
  byId("load")?.addEventListener("click", () => picker?.click());
  picker?.addEventListener("change", async () => {
    if (picker.files?.[0]) await loadFile(editor, picker.files[0]);
    picker.value = "";
    editor.canvas.fit();
  });
}
