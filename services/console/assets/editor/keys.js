// The keyboard, and the clipboard.

import { closest } from "../dom.js";
import { parse, write } from "./json.js";

/** @typedef {import("./editor.js").Editor} Editor */

/** In the browser's storage, so that blocks can be pasted into another site. */
const CLIPBOARD = "sitewright clipboard";
const PASTE_SHIFT = 30;
/** @type {Record<string, [number, number]>} */
const ARROWS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

/** @param {Editor} editor */
function copySelection(editor) {
  const items = editor.selectedItems.filter(({ spec }) => spec);
  const clips = items.map(({ kind, name, spec, lane, x, y }) => ({ kind, name, spec, lane, x, y }));
  if (clips.length) localStorage.setItem(CLIPBOARD, write({ clips, wires: editor.graph.wires }));
}

/** @param {Editor} editor */
function paste(editor) {
  const copied = parse(localStorage.getItem(CLIPBOARD) ?? "null");
  if (!copied) return;
  for (const clip of copied.clips) {
    const lane = editor.graph.lanes.has(clip.lane) ? clip.lane : editor.placeAt(clip.kind, editor.canvas.centre).lane;
    Object.assign(clip, { lane, x: clip.x + PASTE_SHIFT, y: clip.y + PASTE_SHIFT });
  }
  localStorage.setItem(CLIPBOARD, write(copied));
  editor.change((edit) => edit.paste(copied.clips, copied.wires));
}

/** @param {Editor} editor */
export function deleteSelection(editor) {
  if (editor.selection.size) editor.change((edit) => edit.remove(editor.selection));
}

/** @param {Editor} editor @param {KeyboardEvent} event @returns {(() => unknown) | undefined} */
function commandFor(editor, { key, ctrlKey, metaKey, shiftKey, target }) {
  const { canvas, draft } = editor;
  const focused = target instanceof HTMLElement && target.matches(".block") && target.dataset.id;
  if (ctrlKey || metaKey) {
    if (key === "c" && getSelection()?.toString()) return undefined;
    const edits = {
      v: () => paste(editor),
      x: () => [copySelection, deleteSelection].forEach((step) => step(editor)),
      y: () => draft.redo(),
      z: () => (shiftKey ? draft.redo() : draft.undo()),
    };
    return {
      a: () => editor.select(editor.graph.items.keys()),
      c: () => copySelection(editor),
      ...(editor.canEdit && edits),
    }[key.toLowerCase()];
  }
  if (!closest(target, "#canvas")) return undefined;
  if (key in ARROWS) {
    const [x, y] = ARROWS[key].map((direction) => direction * (shiftKey ? 50 : 10));
    return editor.canEdit && editor.selectedItems.length
      ? () => editor.moveSelection({ x, y })
      : () => canvas.pan(-4 * x, -4 * y);
  }
  if (focused && (key === "Enter" || key === " "))
    return () => editor.select([...(shiftKey ? editor.selection : []), focused]);
  const remove = () => deleteSelection(editor);
  return {
    Delete: remove,
    Backspace: remove,
    Escape: () => editor.select([]),
    "+": () => canvas.zoom(1.2),
    "-": () => canvas.zoom(1 / 1.2),
    0: () => canvas.fit(),
  }[key];
}

/** @param {Editor} editor */
export function handleKeys(editor) {
  document.addEventListener("keydown", (event) => {
    const command =
      editor.mode !== "yaml" && !closest(event.target, "input, textarea, select, dialog") && commandFor(editor, event);
    if (!command) return;
    event.preventDefault();
    command();
  });
  editor.canvas.root.addEventListener("focusin", (event) =>
    editor.canvas.reveal(/** @type {Element} */ (event.target)),
  );
}
