// A form says what it does in data attributes:
//   data-call      "METHOD URL", which gets the fields as JSON; a dotted name nests
//   data-if-match  the entity tag that the change is based on
//   data-confirm   a question to ask first
//   data-reveal    a secret to show, in which {name} is a field of the answer
//   data-go        where to go then, in which {name} is a field of the form

import { call, messageOf } from "./api.js";
import { ask, reveal, toast } from "./dialog.js";
import { make } from "./dom.js";
import { refresh } from "./live.js";

/** @param {HTMLInputElement} field */
function valueOf({ value, type, dataset }) {
  if (dataset.type === "text") return value;
  if (value === "") return undefined;
  if (dataset.type === "list") return value.split(/[\s,]+/).filter(Boolean);
  if (dataset.type === "json") return JSON.parse(value);
  return type === "number" ? Number(value) : value;
}

/** @param {HTMLFormElement} form */
function fieldsOf(form) {
  /** @type {Record<string, any>} */
  const fields = {};
  for (const field of /** @type {NodeListOf<HTMLInputElement>} */ (form.querySelectorAll("[name]"))) {
    const [outer, inner] = field.name.split(".");
    fields[outer] = inner ? { ...fields[outer], [inner]: valueOf(field) } : valueOf(field);
  }
  return fields;
}

/** @param {string} template @param {Record<string, unknown>} values */
function expand(template, values) {
  return template.replace(/\{(\w+)\}/g, (_, name) => String(values[name]));
}

/** @param {HTMLFormElement} form @param {string} action */
async function submit(form, action) {
  // Read now: the page may be refreshed while the question is open.
  const { dataset } = /** @type {HTMLElement} */ (form.cloneNode());
  const fields = fieldsOf(form);
  if (dataset.confirm && !(await ask(action, [make("p", {}, dataset.confirm)], [action]))) return;
  if (dataset.call) {
    const [method, url] = dataset.call.split(" ");
    const response = await call(
      method,
      url,
      JSON.stringify(fields),
      dataset.ifMatch ? { "If-Match": `"${dataset.ifMatch}"` } : {},
    );
    if (dataset.reveal)
      reveal(
        dataset.revealTitle ?? "",
        expand(dataset.reveal, { ...(await response.json()), origin: location.origin }),
      );
  }
  if (dataset.go) {
    const wanted = new URLSearchParams(location.search).get("then");
    return location.assign(wanted?.startsWith("/console/") ? wanted : expand(dataset.go, fields));
  }
  await refresh();
  form.reset();
  if (!dataset.reveal) toast(`${action}: done.`);
}

export function handleForms() {
  const busy = new WeakSet();
  document.documentElement.classList.add("scripted");
  document.addEventListener("submit", async (event) => {
    const form = /** @type {HTMLFormElement} */ (event.target);
    if (!form.dataset.call && !form.dataset.go) return;
    event.preventDefault();
    if (busy.has(form)) return;
    busy.add(form);
    form.querySelector(".notice")?.remove();
    try {
      await submit(form, form.querySelector("button")?.textContent ?? "");
    } catch (error) {
      form.append(make("p", { class: "notice bad", role: "alert", "data-kept": true }, messageOf(error)));
    }
    busy.delete(form);
  });
}

/** A link carries its token in the fragment, which no server or proxy sees. */
export function takeTokenFromLink() {
  const form = /** @type {HTMLFormElement | null} */ (document.querySelector("[data-from-link]"));
  if (!form || !location.hash) return;
  form.token.value = location.hash.slice(1);
  history.replaceState(null, "", location.pathname);
  form.closest("details")?.setAttribute("open", "");
  // Beyond this machine it takes a click, so that a stranger's link cannot sign someone in as the stranger.
  const isLocal = ["127.0.0.1", "[::1]", "localhost"].includes(location.hostname);
  if (isLocal && form.dataset.fromLink === "submit") form.requestSubmit();
}
