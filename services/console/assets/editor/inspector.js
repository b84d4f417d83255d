// The panel for what is selected.

import { toast } from "../dialog.js";
import { button, byId, fill, make, prose } from "../dom.js";
import { isComposite } from "./catalogue.js";
import { definitionFields } from "./definition.js";
import { freeName } from "./edits.js";
import { checkField, choiceField, nameField, removableRow, schemaField, textField } from "./fields.js";
import { entries, scalar, section } from "./json.js";
import { deleteSelection } from "./keys.js";

/** @typedef {import("./editor.js").Editor} Editor @typedef {import("./graph.js").Item} Item */

const COLOURS = ["grey", "red", "orange", "green", "blue", "violet"];
const HINT = "Drag a block from the left onto a node. Then drag from an output to an input to wire them.";

const heading = (/** @type {string} */ text) => make("h2", {}, text);

/** A function that saves one key of an item. @param {Editor} editor @param {Item} item @param {string[]} path */
function setter(editor, { kind, name }, ...path) {
  return (/** @type {unknown} */ value) =>
    editor.change(
      (edit) => void (section(edit.section(kind), name, ...path.slice(0, -1))[path[path.length - 1]] = value),
    );
}

/** @param {Editor} editor @param {Item} item */
function renameField(editor, { kind, name }) {
  const siblings = Object.fromEntries(
    [...editor.graph.items.values()].filter((it) => it.kind === kind).map((it) => [it.name, it]),
  );
  return nameField("Name", name, siblings, (fresh) =>
    editor.change((edit) => {
      edit.rename(kind, name, fresh);
      return [`${kind}:${fresh}`];
    }),
  );
}

/** @param {Editor} editor @param {import("./graph.js").Port} port */
function pointField(editor, { name, ref }) {
  const reporting = entries(editor.document.points).filter(([, point]) => point?.port === ref);
  return checkField(name, reporting.length > 0, (isShown) =>
    editor.change((edit) => {
      const [points, wanted] = [edit.section("points"), ref.replace(".", "_")];
      if (isShown) points[wanted in points ? freeName(wanted, (it) => points[it]) : wanted] = { port: ref };
      else for (const [point] of reporting) delete points[point];
    }),
  );
}

/** @param {Editor} editor @param {Item} item */
function appFields(editor, item) {
  const { block, spec } = item;
  const { properties = {}, required = [] } = block?.params ?? {};
  const param = (/** @type {string} */ name, /** @type {object} */ schema, label = name) =>
    schemaField(label, schema, spec?.with?.[name], setter(editor, item, "with", name));
  const isFed = (/** @type {string} */ ref) => editor.graph.wires.some((wire) => wire.to === ref);
  const constants = item.inputs.filter(
    ({ name, ref, event }) => !event && !(name in properties) && (!isFed(ref) || spec?.with?.[name] !== undefined),
  );
  const isSite = editor.composite === undefined;
  const points = isSite ? item.outputs.filter((port) => !port.event) : [];
  return [
    heading(item.subtitle),
    block?.help && make("p", {}, ...prose(block.help)),
    renameField(editor, item),
    isSite &&
      choiceField(
        "Node",
        spec?.node,
        entries(editor.document.nodes).map(([name]) => name),
        setter(editor, item, "node"),
      ),
    checkField("Enabled", spec?.enabled !== false, (isOn) => setter(editor, item, "enabled")(isOn && undefined)),
    // The required ones first.
    ...[...new Set([...required, ...Object.keys(properties)])].map((name) =>
      param(name, properties[name], required.includes(name) ? `${name} (required)` : name),
    ),
    constants.length > 0 && heading("Inputs with no wire"),
    ...constants.map(({ name, type }) => param(name, { description: `A constant of the type ${type}.` })),
    points.length > 0 && heading("Show on the site's page"),
    ...points.map((port) => pointField(editor, port)),
    ...(block?.definition && !block.name.includes("@") ? definitionFields(editor, block.name, block.definition) : []),
  ];
}

/** @param {Editor} editor @param {Item} item */
function itemFields(editor, item) {
  if (item.kind === "apps") return appFields(editor, item);
  if (item.kind === "comments") return [textField("Comment", item.title, setter(editor, item, "text"), { rows: 5 })];
  if (item.kind !== "variables") return scopeFields(editor);
  const field = (/** @type {string} */ key, help = "") =>
    textField(key, item.spec?.[key], (text) => setter(editor, item, key)(scalar(text)), { help });
  return [
    heading("Variable"),
    renameField(editor, item),
    field("default", "Its type is the variable's: 20 is whole, 20.0 is not."),
    field("min"),
    field("max"),
    field("unit"),
  ];
}

/** @param {Editor} editor @param {import("./graph.js").Wire} wire */
function wireFields(editor, { id, from, to, colour }) {
  const paint = (/** @type {string} */ it) => editor.change((edit) => void (section(edit.layout, "colours")[id] = it));
  return [
    heading("Wire"),
    make("p", {}, `${from} → ${to}`),
    choiceField("Colour", colour ?? COLOURS[0], COLOURS, paint),
  ];
}

/** With nothing selected. @param {Editor} editor */
function scopeFields(editor) {
  const { document, composite } = editor;
  if (composite !== undefined)
    return definitionFields(editor, composite, editor.catalogue.find(document, composite)?.definition ?? {});
  const change = (/** @type {(nodes: import("./json.js").Mapping) => unknown} */ apply) =>
    editor.change((edit) => void apply(edit.section("nodes")));
  const remove = (/** @type {string} */ name) =>
    entries(document.apps).some(([, app]) => app?.node === name)
      ? toast(`Move or delete the apps on ${name} first.`)
      : change((nodes) => delete nodes[name]);
  const platforms = editor.page.platforms.split(" ");
  const nodes = entries(document.nodes).map(([name, spec], index) =>
    removableRow(
      `node ${name}`,
      () => remove(name),
      nameField(`Node ${index + 1}`, name, document.nodes, (fresh) =>
        editor.change((edit) => edit.renameNode(name, fresh)),
      ),
      choiceField("Platform", spec?.platform, platforms, (platform) =>
        change((all) => (section(all, name).platform = platform)),
      ),
    ),
  );
  const setZone = (/** @type {string} */ zone) =>
    editor.change((edit) => void (edit.document.timezone = zone.trim() || undefined));
  return [
    editor.canEdit && make("p", { class: "muted" }, HINT),
    heading("Nodes"),
    ...nodes,
    button("Add node", () => change((all) => (all[freeName("node", (it) => all[it])] = { platform: platforms[0] }))),
    heading("Site"),
    textField("Time zone", document.timezone, setZone, {
      placeholder: "UTC",
      help: "For schedules, such as Europe/Prague.",
    }),
  ];
}

/** @param {Editor} editor */
function render(editor) {
  const [item] = editor.selectedItems;
  const wire = editor.graph.wires.find(({ id }) => editor.selection.has(id));
  const count = editor.selection.size;
  const fields =
    count > 1
      ? [heading(`${count} selected`)]
      : item
        ? itemFields(editor, item)
        : wire
          ? wireFields(editor, wire)
          : scopeFields(editor);
  const canOpen = count === 1 && item?.block?.definition && isComposite(item.block.definition);
  const panel = byId("inspector");
  const controls = () => [
    .../** @type {NodeListOf<HTMLElement>} */ (panel.querySelectorAll("input, select, textarea, button")),
  ];
  const focused = controls().findIndex((control) => control === document.activeElement);
  fill(
    panel,
    canOpen && button("Open the composite", () => editor.openComposite(item), { class: "primary" }),
    make(
      "fieldset",
      { disabled: !editor.canEdit },
      ...fields,
      count > 0 && button("Delete", () => deleteSelection(editor), { class: "danger" }),
    ),
  );
  controls()[focused]?.focus();
}

/** @param {Editor} editor */
export function showInspector(editor) {
  let [timer, isPressed, isStale] = [0, false, false];
  // A field saves as the focus leaves it. The panel is redrawn only once the focus has arrived, and
  // once a click that moved it has ended.
  const update = () => {
    clearTimeout(timer);
    if (isStale && !isPressed)
      timer = setTimeout(() => {
        isStale = false;
        render(editor);
      });
  };
  byId("inspector").addEventListener(
    "pointerdown",
    (event) => (isPressed = event.target instanceof HTMLButtonElement || event.target instanceof HTMLInputElement),
  );
  addEventListener("pointerup", () => {
    isPressed = false;
    update();
  });
  editor.addEventListener("selection", () => {
    isStale = true;
    update();
  });
}
