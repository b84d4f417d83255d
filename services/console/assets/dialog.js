import { button, byId, make } from "./dom.js";

const TOAST_MILLISECONDS = 5000;
let toastTimer = 0;

/** @param {string} message */
export function toast(message) {
  byId("toast").textContent = message;
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => byId("toast").replaceChildren(), TOAST_MILLISECONDS);
}

/**
 * @param {string} title
 * @param {import("./dom.js").Child[]} content
 * @param {string[]} choices The last is the main one. With none, the dialog only informs.
 * @returns {Promise<string>} The choice, or "" if the dialog was dismissed.
 */
export function ask(title, content, choices) {
  const dismiss = button(choices.length ? "Cancel" : "Close", () => dialog.close());
  const buttons = choices.map((value) =>
    make("button", { value, class: value === choices.at(-1) && "primary" }, value),
  );
  const footer = make("div", { class: "inline" }, dismiss, ...buttons);
  const form = make("form", { method: "dialog" }, make("h2", {}, title), ...content, footer);
  const dialog = make("dialog", { "aria-label": title }, form);
  document.body.append(dialog);
  dialog.showModal();
  return new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      dialog.remove();
      resolve(dialog.returnValue);
    });
  });
}

/** Shows a secret that the server will not tell again. @param {string} title @param {string} secret */
export function reveal(title, secret) {
  const text = make("pre", {}, secret);
  const copy = button("Copy", async () => {
    getSelection()?.selectAllChildren(text);
    // Without TLS there is no clipboard, and the selection has to do.
    if (!navigator.clipboard) return;
    await navigator.clipboard.writeText(secret);
    copy.textContent = "Copied";
  });
  return ask(title, [text, make("p", { class: "muted" }, "It is shown only this once."), make("p", {}, copy)], []);
}
