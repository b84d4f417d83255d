import { handleForms, takeTokenFromLink } from "./forms.js";
import { keepLive, localiseTimes } from "./live.js";

for (const menu of document.querySelectorAll(".top nav, .tabs")) {
  const current = [...menu.children].findLast((link) => location.pathname.startsWith(link.getAttribute("href") ?? ""));
  current?.setAttribute("aria-current", "page");
}
localiseTimes(document);
handleForms();
takeTokenFromLink();
keepLive();
