// Live values at every port, and an operator's hand on them.

import { call } from "../api.js";
import { ask, toast } from "../dialog.js";
import { byId, closest, make } from "../dom.js";
import { choiceField, textField } from "./fields.js";
import { entries, scalar, write } from "./json.js";

/** @typedef {import("./editor.js").Editor} Editor */

const STATUS_INTERVAL = 2000;

/** @param {unknown} value */
function brief(value) {
  return String(typeof value === "number" ? Number(value.toPrecision(6)) : (value ?? ""));
}

export class Monitor {
  /** @type {Map<string, unknown>} */ values = new Map();
  /** @type {import("./json.js").Mapping} */ nodes = {};
  /** @type {EventSource | undefined} */ stream;
  timer = 0;

  /** @param {Editor} editor */
  constructor(editor) {
    this.editor = editor;
    editor.addEventListener("content", () => this.#paint());
    editor.canvas.root.addEventListener("click", (event) => {
      const port = closest(event.target, ".port");
      if (port && this.stream) this.#intervene(port);
    });
  }

  start() {
    this.stop();
    this.stream = new EventSource(`${this.editor.page.api}/monitor`);
    this.stream.addEventListener("ports", ({ data }) => {
      for (const [port, value] of Object.entries(JSON.parse(data).values)) this.values.set(port, value);
      this.#paint();
    });
    // An old value that looks current is worse than none.
    this.stream.addEventListener("error", () => {
      this.values.clear();
      this.#paint();
    });
    this.timer = setInterval(() => this.#readStatus(), STATUS_INTERVAL);
    this.#readStatus();
  }

  stop() {
    this.stream?.close();
    this.stream = undefined;
    this.values.clear();
    clearInterval(this.timer);
    byId("stale").hidden = true;
  }

  async #readStatus() {
    const status = await call("GET", `${this.editor.page.api}/status`).then(
      (it) => it.json(),
      () => null,
    );
    if (!this.stream) return;
    if (status && this.stream.readyState === EventSource.CLOSED) this.start();
    byId("stale").hidden = status !== null;
    this.nodes = status?.nodes ?? {};
    this.#paint();
  }

  /** What the server calls a port of the open composite, or of the site. @param {string} ref */
  #nameOf(ref) {
    const { scope, graph } = this.editor;
    const outer = scope.map(({ app }) => app).join("/");
    const isOwnPort = graph.items.has(`inputs:${ref}`) || graph.items.has(`outputs:${ref}`);
    return outer ? `${outer}${isOwnPort ? "." : "/"}${ref}` : ref;
  }

  #paint() {
    if (!this.stream) return;
    const { canvas, graph, scope } = this.editor;
    const nodes = entries(this.nodes);
    const forced = nodes.flatMap(([, node]) => node.forced);
    for (const port of /** @type {NodeListOf<HTMLElement>} */ (canvas.root.querySelectorAll(".port"))) {
      const name = this.#nameOf(port.dataset.ref ?? "");
      const value = this.values.get(name);
      const text = port.matches(".event") && value != null ? `×${value}` : brief(value);
      if (port.lastChild && port.lastChild.textContent !== text) port.lastChild.textContent = text;
      port.classList.toggle("live", value === true);
      port.classList.toggle("forced", forced.includes(name));
    }
    canvas.mark(
      "live",
      graph.wires.filter((wire) => this.values.get(this.#nameOf(wire.from)) === true).map((wire) => wire.id),
    );

    const prefix = scope.map(({ app }) => `${app}/`).join("");
    const faulty = nodes.flatMap(([, node]) => node.faults).filter(({ app }) => app?.startsWith(prefix));
    canvas.mark(
      "at-fault",
      faulty.map(({ app }) => `apps:${app.slice(prefix.length).split("/")[0]}`),
    );
    for (const [name, { error, faults }] of nodes) {
      const note = canvas.elements.get(`lane:${name}`)?.lastElementChild;
      const trouble = error ?? (faults[0] && `${faults[0].app ?? name}: ${faults[0].message}`);
      if (note)
        Object.assign(note, {
          className: trouble ? "health faulty" : "health healthy",
          textContent: trouble ?? "running",
        });
    }
  }

  /** @param {HTMLElement} element */
  async #intervene(element) {
    const { page } = this.editor;
    const port = this.#nameOf(element.dataset.ref ?? "");
    const send = async (/** @type {string} */ action, more = {}) => {
      await call("POST", `${page.api}/${action}`, write({ port, ...more }));
      toast(`Sent to ${port}.`);
    };
    if (page.mayOperate !== "true") return toast("It takes the role operator to inject or force.");
    if (element.matches(".event")) return (await ask(`Fire ${port} once?`, [], ["Inject"])) && send("inject");
    if (element.matches(".output") || !port.includes("."))
      return toast("Choose an event to inject it, or a block's input to force it.");

    const current = this.values.get(port);
    const force = { value: typeof current === "boolean" ? !current : current, for: "1m" };
    const setValue = (/** @type {string} */ text) => (force.value = element.title === "text" ? text : scalar(text));
    const fields = [
      make("p", {}, "This overrides its wire, and can switch real outputs. It ends by itself."),
      element.title === "bool"
        ? choiceField("Value", force.value, ["false", "true"], setValue)
        : textField("Value", force.value, setValue),
      choiceField("For", force.for, ["10s", "1m", "10m", "1h"], (time) => (force.for = time)),
    ];
    const choice = await ask(`Force ${port}`, fields, element.matches(".forced") ? ["Force", "Release"] : ["Force"]);
    if (choice) await (choice === "Force" ? send("force", force) : send("release"));
  }
}
