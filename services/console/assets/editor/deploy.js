// From the draft to a revision: first the plan, and never over someone else's work.

import { Refusal, call } from "../api.js";
import { ask, toast } from "../dialog.js";
import { make, prose } from "../dom.js";
import { entries, write } from "./json.js";
import { differences, merge } from "./merge.js";

/** @typedef {import("./draft.js").Draft} Draft @typedef {import("./json.js").Mapping} Mapping */

/** @type {Record<string, string>} */
const VERBS = {
  activate: "+ run",
  deactivate: "− stop",
  addroute: "+ wire",
  removeroute: "− unwire",
  addvar: "+ add the variable",
  setvar: "+ set the variable",
  removevar: "− remove the variable",
  addpoint: "+ report",
  removepoint: "− stop reporting",
  addwatch: "+ watch for the fail-safe of",
  removewatch: "− stop watching for the fail-safe of",
  load: "+ load the script",
  unload: "− unload the script",
};

/** @param {Mapping} command */
function describe({ op, app, block, name, from, to, with: params }) {
  const details =
    op === "activate" ? [`as ${block}`, ...entries(params).map(([key, value]) => `${key}=${write(value)}`)] : [];
  return [VERBS[op] ?? op, app ?? name ?? block ?? `${from} → ${to}`, ...details].join(" ");
}

/** @param {string[]} lines Each starts with + or −. */
function listing(lines) {
  return make(
    "pre",
    { class: "diff", tabindex: 0 },
    ...lines.map((line) => make(line.startsWith("+") ? "ins" : "del", {}, line)),
  );
}

/** Shows what someone else has stored meanwhile, and offers to take it in. @param {Draft} draft */
async function catchUp(draft) {
  const theirs = await draft.fetchStored();
  /** @type {import("./merge.js").Clash[]} */
  const clashes = [];
  const document = merge(draft.base.document, draft.version.document, theirs.document, clashes);
  const changes = differences(draft.base.document, theirs.document);
  const content = [
    make("p", {}, "Nothing was deployed, and your draft is as you left it. These are their changes:"),
    changes.length ? listing(changes) : make("p", { class: "muted" }, "They only moved things about."),
    clashes.length > 0 &&
      make(
        "p",
        { class: "warn" },
        "You both changed these. Yours would stand, and theirs stay in the site's revisions:",
      ),
    clashes.length > 0 &&
      listing(
        clashes.flatMap(({ path, mine, theirs }) => [`− ${path}: ${write(theirs)}`, `+ ${path}: ${write(mine)}`]),
      ),
  ];
  if (!(await ask("Someone else has changed this site", content, ["Merge into my draft"]))) return;
  await draft.restart(theirs, { document });
  toast("Your draft now has their changes too. Look it over, and deploy again.");
}

/** @param {Draft} draft @param {import("./draft.js").Version} version @param {string} yaml */
async function planAndStore(draft, version, yaml) {
  const { base } = draft;
  /** @type {Record<string, string>} */
  const condition = base.etag ? { "If-Match": base.etag } : { "If-None-Match": "*" };
  const put = (/** @type {boolean} */ isDryRun) =>
    call("PUT", `${draft.page.api}?dry_run=${isDryRun}`, yaml, condition);
  const { changed, plan, revision } = await (await put(true)).json();
  if (!changed) return toast(`There is nothing to deploy: this is revision ${revision}.`);

  const nodes = entries(plan.nodes).flatMap(([node, commands]) => [
    make("h3", {}, `On ${node}`),
    listing(commands.map(describe)),
  ]);
  const losesComments = version.yaml === undefined && /(^|\s)# /.test(base.yaml ?? "");
  /** @type {{ message: string, help?: string }[]} */
  const warnings = plan.warnings;
  const content = [
    ...warnings.flatMap(({ message, help }) => [
      make("p", { class: "warn" }, "Warning: ", ...prose(`${message}.`)),
      help && make("p", { class: "muted" }, "Help: ", ...prose(`${help}.`)),
    ]),
    ...(nodes.length ? nodes : [make("p", {}, "No node is affected.")]),
    losesComments &&
      make("p", { class: "muted" }, `The YAML is written afresh. Its comments stay in revision ${revision}.`),
  ];
  if (!(await ask(`Deploy revision ${revision + 1}?`, content, ["Deploy"]))) return;
  const response = await put(false);
  const stored = { document: version.document, yaml, etag: response.headers.get("ETag") ?? "" };
  // What was drawn while the server was busy stays a draft.
  await draft.restart(stored, draft.version === version ? stored : draft.version);
  toast(`Revision ${revision + 1} is on its way to the nodes.`);
}

/** @param {Draft} draft */
export async function deploy(draft) {
  const { version } = draft;
  const yaml = await draft.check();
  if (draft.faults.length) return toast("First fix what is listed on the right.");
  try {
    await planAndStore(draft, version, yaml);
  } catch (error) {
    if (!(error instanceof Refusal && error.status === 412)) throw error;
    await catchUp(draft);
  }
}
