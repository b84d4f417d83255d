import { handleForms, takeTokenFromLink } from "./forms.js";
import { keepLive, localiseTimes } from "./live.js";

const sections = [...document.querySelectorAll(".top nav a")];
const current = sections.findLast((link) => location.pathname.startsWith(link.getAttribute("href") ?? ""));
current?.setAttribute("aria-current", "page");

localiseTimes(document);
handleForms();
takeTokenFromLink();
keepLive();
