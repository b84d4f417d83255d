// The manifest being edited: its history, its faults, and its copy in the browser's storage.

import { call } from "../api.js";
import { toast } from "../dialog.js";
import { copy, isMapping, isSame, mapping, parse, write } from "./json.js";

/**
 * @typedef {import("./json.js").Mapping} Mapping
 * @typedef {{document: Mapping, yaml?: string}} Version `yaml` is the text as someone wrote it, until a drawing outdates it.
 * @typedef {Version & {etag?: string}} Stored Without `etag` the site does not exist yet.
 * @typedef {{line: number, path: string, message: string, help?: string}} Fault
 * @typedef {{site: string, home: string, api: string, tenantApi: string, user: string, exists: string, mayEdit: string, mayOperate: string, platforms: string}} Page
 */

const UNDO_STEPS = 200;

export class Draft {
  /** @type {Stored} */ base = { document: mapping() };
  /** @type {Version} */ version = this.base;
  /** @type {Version[]} */ past = [];
  /** @type {Version[]} */ future = [];
  /** @type {Fault[]} */ faults = [];
  /** The library blocks met so far. */
  library = mapping();

  /** @param {Page} page @param {(what: "content" | "faults") => void} changed */
  constructor(page, changed) {
    this.page = page;
    this.changed = changed;
    this.storageKey = `sitewright draft ${page.user} ${page.api}`;
  }

  get isChanged() {
    return !isSame(this.version.document, this.base.document);
  }

  async open() {
    const blank = {
      apiVersion: "sitewright/v1",
      kind: "Site",
      name: this.page.site,
      nodes: { node1: { platform: "linux" } },
    };
    /** @type {Stored} */
    const stored = this.page.exists === "true" ? await this.fetchStored() : { document: copy(blank) };
    const kept = this.page.mayEdit === "true" && localStorage.getItem(this.storageKey);
    const { base, version } = kept ? parse(kept) : { base: stored, version: stored };
    // A draft that was deployed from another tab, or that has outlived its site, starts from today's.
    this.base = isSame(version.document, stored.document) || !stored.etag ? stored : base;
    await this.#show(version);
  }

  /** @returns {Promise<Stored>} */
  async fetchStored() {
    const response = await call("GET", `${this.page.api}?expand=true`, undefined, { Accept: "application/yaml" });
    const { document, yaml } = await this.inspect(await response.text());
    return { document, yaml, etag: response.headers.get("ETag") ?? "" };
  }

  /** @param {BodyInit} source @returns {Promise<{document: Mapping, yaml: string, faults: Fault[]}>} */
  async inspect(source) {
    const result = parse(await (await call("POST", `${this.page.home}/draft`, source)).text());
    Object.assign(this.library, result.library);
    return result;
  }

  /** Asks the server what is wrong with the current version, and gives its text. */
  async check() {
    const version = this.version;
    const { document, yaml, faults } = await this.inspect(version.yaml ?? write(version.document));
    if (version === this.version) {
      const isNew = version.yaml !== undefined && isMapping(document) && !isSame(document, version.document);
      if (isNew) version.document = document;
      this.faults = faults;
      this.#keep();
      this.changed(isNew ? "content" : "faults");
    }
    return version.yaml ?? yaml;
  }

  /** One step of the history. @param {Version} version */
  commit(version) {
    this.past = [...this.past.slice(1 - UNDO_STEPS), this.version];
    this.future = [];
    return this.#show(version);
  }

  undo() {
    return this.#travel(this.past, this.future);
  }

  redo() {
    return this.#travel(this.future, this.past);
  }

  /** The history is dropped: to undo into it would silently take back what others have stored. @param {Stored} base @param {Version} version */
  restart(base, version = base) {
    [this.base, this.past, this.future] = [base, [], []];
    return this.#show(version);
  }

  /** @param {Version[]} from @param {Version[]} to */
  async #travel(from, to) {
    const version = from.pop();
    if (!version) return;
    to.push(this.version);
    await this.#show(version);
  }

  /** @param {Version} version */
  async #show({ document, yaml }) {
    this.version = { document, yaml };
    this.#keep();
    this.changed("content");
    await this.check();
  }

  #keep() {
    const { base, version } = this;
    if (this.page.mayEdit !== "true") return;
    try {
      if (this.isChanged || (version.yaml ?? base.yaml) !== base.yaml)
        localStorage.setItem(this.storageKey, write({ base, version }));
      else localStorage.removeItem(this.storageKey);
    } catch {
      toast("This browser cannot keep the draft. Save it to a file before you leave.");
    }
  }
}
