// Dragging, wiring, selecting, panning and zooming.

import { toast } from "../dialog.js";
import { closest } from "../dom.js";

/**
 * @typedef {import("./editor.js").Editor} Editor
 * @typedef {{move: (event: PointerEvent) => void, end?: (event: PointerEvent) => void, tidy?: () => void}} Gesture
 */

const DRAG_THRESHOLD = 4;

/** A press that does not move is a click, and no gesture. @param {PointerEvent} start @param {Gesture} gesture */
function follow(start, gesture) {
  const listening = new AbortController();
  let hasMoved = false;
  const on = (
    /** @type {"pointermove" | "pointerup" | "pointercancel"} */ type,
    /** @type {(event: PointerEvent) => void} */ handle,
  ) => addEventListener(type, handle, { signal: listening.signal });
  const stop = () => {
    listening.abort();
    gesture.tidy?.();
  };
  on("pointermove", (event) => {
    hasMoved ||= Math.hypot(event.clientX - start.clientX, event.clientY - start.clientY) > DRAG_THRESHOLD;
    if (hasMoved) gesture.move(event);
  });
  on("pointercancel", stop);
  on("pointerup", (event) => {
    stop();
    if (hasMoved) gesture.end?.(event);
  });
}

/** @param {Editor} editor @param {PointerEvent} start @returns {Gesture} */
function panning({ canvas }, start) {
  let last = start;
  return {
    move(event) {
      canvas.pan(event.clientX - last.clientX, event.clientY - last.clientY);
      last = event;
    },
  };
}

/** @param {Editor} editor @param {PointerEvent} start @returns {Gesture} */
function moving(editor, start) {
  const { canvas } = editor;
  const [origin, items] = [canvas.pointAt(start), new Set(editor.selectedItems)];
  const shiftTo = (/** @type {{x: number, y: number}} */ { x, y }) => ({ x: x - origin.x, y: y - origin.y });
  canvas.mark("dragged", editor.selection);
  return {
    move(event) {
      const point = canvas.pointAt(event);
      canvas.position(items, shiftTo(point));
      canvas.mark("target", [`lane:${canvas.laneAt(point.y).name}`]);
    },
    tidy() {
      canvas.position(items);
      canvas.mark("dragged", []);
      canvas.mark("target", []);
    },
    end: (event) => editor.moveSelection(shiftTo(canvas.pointAt(event))),
  };
}

/** @param {Editor} editor @param {HTMLElement} port @returns {Gesture} */
function wiring(editor, port) {
  const { canvas, graph } = editor;
  const isOutput = port.matches(".output");
  const end = (isOutput ? graph.outputs : graph.inputs).get(port.dataset.ref ?? "");
  return {
    move(event) {
      const [fixed, loose] = [end && canvas.socket(end, isOutput), canvas.pointAt(event)];
      if (fixed) canvas.showLooseWire(isOutput ? [fixed, loose] : [loose, fixed]);
    },
    tidy: () => canvas.showLooseWire(null),
    end(event) {
      const other = closest(document.elementFromPoint(event.clientX, event.clientY), ".port");
      if (other && other !== port) editor.connect(port, other);
    },
  };
}

/** @param {Editor} editor @param {PointerEvent} start @returns {Gesture} */
function boxing(editor, start) {
  const { canvas } = editor;
  const origin = canvas.pointAt(start);
  let ids = [...editor.selection];
  return {
    move(event) {
      ids = [...editor.selection, ...canvas.showBox(origin, canvas.pointAt(event)).map((item) => item.id)];
      canvas.mark("selected", ids);
    },
    tidy: () => (canvas.box.hidden = true),
    end: () => editor.select(ids),
  };
}

/** @param {Editor} editor @param {PointerEvent} event */
function press(editor, event) {
  const [port, thing] = [closest(event.target, ".port"), closest(event.target, ".block, .wire")];
  const id = thing?.dataset.id;
  if (event.button === 1 || event.altKey || (!thing && (!editor.canEdit || event.pointerType === "touch")))
    return panning(editor, event);
  if (event.button !== 0) return null;
  // A field saves itself when it loses the focus, which must come before the selection changes.
  if (!editor.canvas.root.contains(document.activeElement)) editor.canvas.root.focus();
  if (port) return editor.canEdit ? wiring(editor, port) : null;
  if (id && event.shiftKey) editor.select(editor.selection.symmetricDifference(new Set([id])));
  else if (!event.shiftKey && !(id && editor.selection.has(id))) editor.select(id ? [id] : []);
  if (!thing) return boxing(editor, event);
  return editor.canEdit && thing.matches(".block") ? moving(editor, event) : null;
}

/** Wiring without a drag, as a keyboard needs it: one port, and then the other. @param {Editor} editor @param {HTMLElement | null} port */
function arm(editor, port) {
  const armed = /** @type {HTMLElement | null} */ (editor.canvas.root.querySelector(".armed"));
  armed?.classList.remove("armed");
  if (!port || port === armed || !editor.canEdit) return;
  if (armed) return editor.connect(armed, port);
  port.classList.add("armed");
  toast("Now choose the port at the other end of the wire.");
}

/** @param {Editor} editor */
export function handlePointer(editor) {
  const { canvas } = editor;
  canvas.root.addEventListener("pointerdown", (event) => {
    const gesture = press(editor, event);
    if (gesture) follow(event, gesture);
  });
  canvas.root.addEventListener("click", (event) => arm(editor, closest(event.target, ".port")));
  canvas.root.addEventListener("dblclick", (event) => {
    const item = editor.graph.items.get(closest(event.target, ".block")?.dataset.id ?? "");
    if (item) editor.openComposite(item);
  });
  canvas.root.addEventListener(
    "wheel",
    (event) => {
      event.preventDefault();
      if (event.ctrlKey || event.metaKey) canvas.zoom(Math.exp(-event.deltaY / 500), canvas.pointAt(event));
      else canvas.pan(-event.deltaX, -event.deltaY);
    },
    { passive: false },
  );
}
