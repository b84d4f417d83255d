// Starts the editor, and runs its toolbar.

import { Refusal } from "../api.js";
import { ask, toast } from "../dialog.js";
import { button, byId, fill, make } from "../dom.js";
import { deploy } from "./deploy.js";
import { Editor } from "./editor.js";
import { showInspector } from "./inspector.js";
import { handleKeys } from "./keys.js";
import { Monitor } from "./monitor.js";
import { showPalette } from "./palette.js";
import { handlePointer } from "./pointer.js";
import { flushTyping, handleSource } from "./source.js";

addEventListener("unhandledrejection", (event) => {
  if (!(event.reason instanceof Refusal)) return;
  event.preventDefault();
  toast(event.reason.message);
});

const root = byId("main");
const editor = new Editor(/** @type {import("./draft.js").Page} */ ({ ...root.dataset }));
const { canvas, draft, page } = editor;
const monitor = new Monitor(editor);
const modeButtons = /** @type {NodeListOf<HTMLElement>} */ (document.querySelectorAll("button[data-mode]"));

/** @param {string} mode */
async function setMode(mode) {
  if (mode === "monitor" && !draft.base.etag) return toast("Deploy the site first.");
  await flushTyping(editor);
  if (mode === "monitor") editor.running = await draft.fetchStored();
  editor.mode = root.dataset.mode = mode;
  history.replaceState(null, "", `#${mode}`);
  for (const it of modeButtons) it.setAttribute("aria-pressed", String(it.dataset.mode === mode));
  if (mode === "monitor") monitor.start();
  else monitor.stop();
  editor.openScope(editor.scope);
}

function showState() {
  const drafting = draft.isChanged || !draft.base.etag ? "Draft, not deployed" : "As deployed";
  const watching = page.mayOperate === "true" ? "What runs now. Press a port to inject or force." : "What runs now";
  byId("state").textContent = editor.mode === "monitor" ? watching : drafting;
  byId("undo")?.toggleAttribute("disabled", !draft.past.length);
  byId("redo")?.toggleAttribute("disabled", !draft.future.length);
  byId("tidy")?.toggleAttribute("disabled", !editor.canEdit);
  const levels = editor.scope.length ? [page.site, ...editor.scope.map(({ app }) => app)] : [];
  fill(
    byId("scope"),
    ...levels.map((name, depth) =>
      button(name, () => editor.openScope(editor.scope.slice(0, depth)), { disabled: depth === editor.scope.length }),
    ),
  );
}

async function discard() {
  if (!(await ask("Discard the draft?", [make("p", {}, "All that is not deployed is lost.")], ["Discard"]))) return;
  await draft.restart(draft.base.etag ? await draft.fetchStored() : draft.base);
}

/** @type {Record<string, () => unknown>} */
const COMMANDS = {
  undo: () => draft.undo(),
  redo: () => draft.redo(),
  deploy: () => deploy(draft),
  discard,
  tidy() {
    editor.change((edit) => void delete edit.layout.places);
    canvas.fit();
  },
  "zoom-in": () => canvas.zoom(1.2),
  "zoom-out": () => canvas.zoom(1 / 1.2),
  "zoom-fit": () => canvas.fit(),
};

function followAddress() {
  const wanted = location.hash.slice(1);
  return setMode(wanted === "yaml" || (wanted === "monitor" && draft.base.etag) ? wanted : "draw");
}

async function start() {
  await editor.catalogue.load(page.tenantApi);
  for (const attach of [handlePointer, handleKeys, handleSource, showPalette, showInspector]) attach(editor);
  editor.addEventListener("content", showState);
  await draft.open();
  for (const it of modeButtons) it.addEventListener("click", () => setMode(it.dataset.mode ?? ""));
  for (const [id, command] of Object.entries(COMMANDS))
    byId(id)?.addEventListener("click", () => flushTyping(editor).then(command));
  addEventListener("hashchange", () => location.hash !== "#main" && followAddress());
  await followAddress();
}

start();
