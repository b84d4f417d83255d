// The page that takes other tools' files.

import { call, messageOf } from "./api.js";
import { button, byId, fill, make, prose } from "./dom.js";

/** @typedef {{file: string | null, line: number | null, message: string}} Remark */

const { api, home } = byId("heading").dataset;
const [convert, load] = /** @type {HTMLFormElement[]} */ ([byId("convert"), byId("load")]);

/** @param {string} text */
const problem = (text) => make("p", { class: "notice bad", role: "alert" }, ...prose(text));

/** @param {string} title @param {Remark[]} remarks */
function list(title, remarks) {
  const item = (/** @type {Remark} */ { file, line, message }) =>
    make(
      "li",
      {},
      make("div", {}, ...prose(message.replace("`--with ", "`"))),
      make("small", {}, [file, line && `line ${line}`].filter(Boolean).join(", ")),
    );
  return remarks.length ? [make("h3", {}, title), make("ul", { class: "rows" }, ...remarks.map(item))] : [];
}

/** @param {HTMLFormElement} form @param {RegExp} wanted @returns {[string, File][]} By path. */
function filesOf(form, wanted) {
  const files = /** @type {File[]} */ ([...form.files.files]);
  return files.filter((file) => wanted.test(file.name)).map((file) => [file.webkitRelativePath || file.name, file]);
}

/** The bytes go as they are, so that the server can tell how they were saved. @param {[string, File]} entry */
async function encoded([path, file]) {
  return [
    path,
    btoa(Array.from(new Uint8Array(await file.arrayBuffer()), (byte) => String.fromCharCode(byte)).join("")),
  ];
}

/** @param {string} site @param {HTMLTextAreaElement} manifest */
async function create(site, manifest) {
  byId("converted").querySelector(".notice")?.remove();
  try {
    await call("PUT", `${api}/sites/${site}`, manifest.value, { "If-None-Match": "*" });
    location.assign(`${home}/sites/${site}`);
  } catch (error) {
    byId("converted").append(problem(messageOf(error)));
  }
}

async function showManifest() {
  const [source, site] = [convert.source.value, convert.site.value];
  const chosen = filesOf(convert, source === "mpos" ? /\.(save|py)$/i : /./);
  const words = (/** @type {string} */ field) => (source === "st" ? (convert[field].value.match(/\S+/g) ?? []) : []);
  const options = {
    name: site,
    timezone: convert.timezone.value || null,
    platform: convert.platform.value,
    port: convert.port.value,
    with: words("with"),
    map: words("map"),
  };
  const files = Object.fromEntries(await Promise.all(chosen.map(encoded)));
  const { imported, errors } = await (
    await call("POST", `${api}/import`, JSON.stringify({ source, files, options }))
  ).json();
  if (!imported) return list("It cannot be imported", errors);
  const manifest = make(
    "textarea",
    { "aria-label": "Manifest", rows: 20, spellcheck: "false", wrap: "off" },
    imported.manifest,
  );
  return [
    ...list("Still to fill in", imported.to_fill_in),
    ...list("Warnings", imported.warnings),
    make("h3", {}, "The manifest"),
    manifest,
    button("Create site", () => create(site, manifest), { class: "primary" }),
  ];
}

async function loadLogs() {
  const logs = filesOf(load, /\.csv$/i);
  /** @type {Remark[]} */
  const refused = [];
  let [readings, added] = [0, 0];
  await call("GET", `${api}/sites/${load.site.value}`);
  for (const [index, [file, content]] of logs.entries()) {
    byId("loaded").textContent = `File ${index + 1} of ${logs.length}…`;
    const unit = encodeURIComponent(file.split("/").at(-4) ?? "");
    try {
      const loaded = await (await call("PUT", `${api}/sites/${load.site.value}/history?unit=${unit}`, content)).json();
      [readings, added] = [readings + loaded.readings, added + loaded.added];
    } catch (error) {
      refused.push({ file, line: null, message: messageOf(error) });
    }
  }
  return [make("p", {}, `${readings} readings, ${added} of them new.`), ...list("Not loaded", refused)];
}

/** @param {HTMLFormElement} form @param {string} place @param {() => Promise<Node[]>} work */
function answer(form, place, work) {
  form.addEventListener("submit", async (event) => {
    event.preventDefault();
    fill(byId(place), ...(await work().catch((error) => [problem(messageOf(error))])));
  });
}

function fitToSource() {
  convert.files.webkitdirectory = convert.source.value === "mpos";
  convert.files.value = "";
  for (const field of convert.querySelectorAll("[data-for]"))
    field.toggleAttribute("hidden", !field.getAttribute("data-for")?.split(" ").includes(convert.source.value));
}

convert.timezone.value = Intl.DateTimeFormat().resolvedOptions().timeZone;
convert.source.addEventListener("change", fitToSource);
fitToSource();
answer(convert, "converted", showManifest);
answer(load, "loaded", loadLogs);
