// Keeps the parts of a page that are marked `data-live` current.

import { byId } from "./dom.js";

const INTERVAL_MILLISECONDS = 2000;
const TIME = new Intl.DateTimeFormat(undefined, { dateStyle: "medium", timeStyle: "medium" });

/** @param {Document} page */
export function localiseTimes(page) {
  for (const time of page.querySelectorAll("time")) time.textContent = TIME.format(new Date(time.dateTime));
}

/** What is typed into a row must never end up in another row's form. @param {Element} element */
function identity(element) {
  return [element.tagName, element.getAttribute("data-call")].join();
}

/** Changes only what differs, so that focus and typing survive. @param {Node} old @param {Node} fresh */
function morph(old, fresh) {
  if (old.isEqualNode(fresh)) return;
  if (!(old instanceof Element && fresh instanceof Element) || identity(old) !== identity(fresh)) {
    old.parentNode?.replaceChild(fresh, old);
    return;
  }
  for (const name of old.getAttributeNames()) if (!fresh.hasAttribute(name)) old.removeAttribute(name);
  for (const { name, value } of fresh.attributes) old.setAttribute(name, value);
  const before = [...old.childNodes].filter((node) => !(node instanceof Element && node.hasAttribute("data-kept")));
  const after = [...fresh.childNodes];
  after.forEach((node, index) => (before[index] ? morph(before[index], node) : old.append(node)));
  before.slice(after.length).forEach((node) => node.remove());
}

export async function refresh() {
  const response = await fetch(location.href, { signal: AbortSignal.timeout(10_000) }).catch(() => null);
  // The session has ended, or what the page shows has gone.
  if (response?.redirected || [403, 404].includes(response?.status ?? 0)) return location.reload();
  const text = response?.ok ? await response.text().catch(() => "") : "";
  byId("stale").hidden = text !== "";
  const page = new DOMParser().parseFromString(text, "text/html");
  localiseTimes(page);
  for (const part of page.querySelectorAll("[data-live]")) {
    if (byId(part.id)) morph(byId(part.id), part);
  }
}

export async function keepLive() {
  while (document.querySelector("[data-live]")) {
    await new Promise((resolve) => setTimeout(resolve, INTERVAL_MILLISECONDS));
    if (!document.hidden) await refresh();
  }
}
