// Chooses the page from the address, and keeps it current.

import { alertsPage } from "./network/alerts.js";
import { detectorsPage, faults } from "./network/detectors.js";
import { mapPage } from "./network/map-page.js";
import { overviewPage } from "./network/overview.js";
import { routePage } from "./route/route.js";
import { complain, fill } from "./shared/dom.js";
import { listen, live } from "./shared/live.js";
import { parameters } from "./shared/location.js";
import { darkScheme } from "./shared/palette.js";
import { isGrave } from "./shared/words.js";

const TICK_MS = 5000; // ages grow without any event to say so
const PAGES = new Map([["map", mapPage], ["alerts", alertsPage], ["detectors", detectorsPage]]);
const STATES = {
  connecting: ["○ Connecting", ""],
  up: ["● Live", ""],
  "no database": ["○ No database", "Not updating. The database does not answer, or has no tables yet."],
  "no server": ["○ Not connected", "Not updating. The server does not answer."],
};

let page, shown; // `shown` is { name, route, hash }
let overviewHash = "#";
const left = new Map(); // by address: the scrolling and the focus that a page was left with

function navigate() {
  const { route, page: asked } = parameters();
  const name = route != null ? "route" : PAGES.has(asked) ? asked : "routes";
  const [before, hash] = [shown, location.hash || "#"];
  shown = { name, route, hash };
  if (name === "routes") overviewHash = hash;
  if (before?.name === name && before.route === route) return show();
  if (before) left.set(before.hash, { top: scrollY, href: document.activeElement.closest("tr a")?.hash });
  page?.close?.();
  complain("page", "");
  page = name === "route" ? routePage(route, overviewHash) : (PAGES.get(name) ?? overviewPage)();
  show();
  if (!before) return;
  const { top = 0, href } = (name !== "route" && left.get(hash)) || {};
  const followed = [...document.querySelectorAll("main tr a")].find((link) => link.hash === href);
  (followed ?? document.querySelector("h1")).focus({ preventScroll: true });
  scrollTo(0, top);
}

function show() {
  const [state, problem] = STATES[live.state];
  const link = document.getElementById("link");
  fill(link, state);
  link.classList.toggle("up", live.state === "up");
  complain("link", problem);
  const counts = {
    alerts: live.incidents.filter(({ kind, stale, eased }) => isGrave(kind) && !stale && !eased).length,
    detectors: faults().length,
  };
  for (const tab of document.querySelectorAll("nav a")) {
    tab.ariaCurrent = tab.dataset.page === shown.name ? "page" : null;
    if (tab.firstElementChild) fill(tab.firstElementChild, counts[tab.dataset.page] || "");
  }
  page.show(parameters());
}

history.scrollRestoration = "manual";
addEventListener("hashchange", navigate);
addEventListener("resize", show);
darkScheme.addEventListener("change", show);
document.addEventListener("visibilitychange", () => listen(show));
setInterval(() => {
  listen(show);
  if (!document.hidden) show();
}, TICK_MS);
navigate();
listen(show);
