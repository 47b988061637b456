// Chooses the page from the address, and keeps it current.

import { address } from "./api.js";
import { overviewPage } from "./overview.js";
import { routePage } from "./route.js";

const PAUSE_MS = 700; // between updates, while a replay races by
const IDLE_MS = 15_000; // data goes stale without any event to say so

const link = document.getElementById("link");
const problem = document.getElementById("problem");
let page, pageKey, stream;
let routes = [], fetchedAt = 0;
let updating = false, wanted = false, endPause;

function navigate() {
  const parameters = new URLSearchParams(location.hash.slice(1));
  const routeId = parameters.get("route");
  if (!page || routeId !== pageKey) {
    const first = !page;
    page?.close();
    page = routeId == null ? overviewPage(update) : routePage(routeId, update);
    pageKey = routeId;
    routes = [];
    stream?.close();
    listen();
    if (!first) document.querySelector("h1").focus();
  }
  page.setDay?.(parameters.get("day"));
  update();
  endPause?.(); // a click is answered at once
}

async function update() {
  wanted = true;
  if (updating) return;
  updating = true;
  while (wanted) {
    wanted = false;
    await refresh().then(() => warn(""), (error) => warn(`Not updating. ${error.message}`));
    await new Promise((resume) => setTimeout((endPause = resume), PAUSE_MS));
  }
  updating = false;
}

async function refresh() {
  const asking = page;
  try {
    const fetched = await page.fetch();
    if (page !== asking) return;
    [routes, fetchedAt] = [fetched, Date.now()];
  } catch (error) {
    const since = (Date.now() - fetchedAt) / 1000;
    const aged = (route) => ({ ...route, stale: true, age_seconds: route.age_seconds + since });
    if (routes.length) page.show(routes.map(aged));
    throw error;
  }
  page.show(routes);
  await page.load();
}

function warn(text) {
  if (problem.textContent !== text) problem.textContent = text;
  problem.hidden = !text;
}

/** A hidden tab lets go of its stream: a browser allows only six connections to one server. */
function listen() {
  if (document.hidden) return stream?.close();
  if (stream && stream.readyState !== EventSource.CLOSED) return;
  const announce = (text) => {
    link.textContent = text;
    link.classList.toggle("up", text.startsWith("●"));
    update();
  };
  stream = new EventSource(address("events", { route: pageKey }));
  stream.addEventListener("forecast", update);
  stream.addEventListener("alert", update);
  stream.addEventListener("error", () => announce("○ Not connected"));
  stream.addEventListener("status", ({ data }) =>
    announce(JSON.parse(data).database === "up" ? "● Connected" : "○ Waiting for the database"));
}

addEventListener("hashchange", navigate);
document.addEventListener("visibilitychange", listen);
setInterval(() => {
  listen();
  if (!document.hidden) update();
}, IDLE_MS);
navigate();
