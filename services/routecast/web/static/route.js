// One route's page.

import { getAll, routePath } from "./api.js";
import { drawCharts, dropCharts } from "./charts.js";
import { element, fill, mount } from "./dom.js";
import { HOUR, MINUTE, addDays, count, dayName, dayOf, decimal, duration } from "./format.js";
import { outlook } from "./outlook.js";
import { answerQuestions } from "./questions.js";
import { loadReports } from "./reports.js";
import { horizonTable, periodTable } from "./tables.js";

const REPORTS_MS = 20_000; // they cover weeks, so they change slowly and cost the most

export function routePage(routeId, update) {
  const parts = mount("route");
  let route, drawn;
  let day = null; // null follows the latest forecast
  let chartsKey, reportsKey, reportsDay, reportsAt = 0;

  const latestDay = () => dayOf(Date.parse(route.latest.as_of) - 1, route.timezone);
  const shownDay = () => day ?? latestDay();
  const goTo = (target) => {
    location.hash = new URLSearchParams({ route: routeId, ...(target && { day: target }) });
  };
  const listPeriods = () => parts.details.open && drawn && fill(parts.periods, periodTable(drawn));
  const redraw = () => drawn && drawCharts(parts, drawn);
  const scheme = matchMedia("(prefers-color-scheme: dark)");

  parts.earlier.onclick = () => goTo(addDays(shownDay(), -1));
  parts.later.onclick = () => shownDay() < latestDay() && goTo(addDays(shownDay(), 1));
  parts.latest.onclick = () => goTo(null);
  parts.day.onchange = () => parts.day.value >= "1900" && goTo(parts.day.value);
  parts.horizon.onchange = update;
  parts.details.ontoggle = listPeriods;
  scheme.addEventListener("change", redraw);
  addEventListener("resize", redraw);
  answerQuestions(parts, () => route);

  function show(routes) {
    route = routes.find((candidate) => candidate.route_id === routeId);
    parts.panels.hidden = !route;
    parts.name.textContent = route?.name ?? routeId;
    document.title = `${parts.name.textContent} · routecast`;
    parts.facts.textContent = route ? facts(route) : "There is no forecast for such a route.";
    if (!route) return;
    for (const panel of [parts.now, parts.horizons.parentNode]) {
      panel.classList.toggle("stale", route.stale);
    }
    fill(parts.now, outlook(route));
    fill(parts.horizons, horizonTable(route));
    offerHorizons(parts.horizon, route.latest);
    parts.day.max = latestDay();
    if (document.activeElement !== parts.day) parts.day.value = shownDay();
    parts.later.ariaDisabled = shownDay() >= latestDay();
    parts.latest.ariaDisabled = day == null;
  }

  async function load() {
    if (route) await Promise.all([updateCharts(), updateReports()]);
  }

  async function updateCharts() {
    const view = { route, day };
    const end = Date.parse(route.latest.as_of);
    const hours = Math.max(6, Math.ceil((24 * route.latest.period_minutes * MINUTE) / HOUR));
    const from = day ?? new Date(end - hours * HOUR).toISOString();
    const range = { from, to: day ?? route.latest.as_of };
    const [points, speeds] = await Promise.all([
      getAll(routePath(routeId, "timeline"), { ...range, horizon_minutes: parts.horizon.value }),
      getAll(routePath(routeId, "speeds"), range),
    ]);
    // Speeds are recorded apart from forecasts, and may come later: only the data tells.
    const key = JSON.stringify([range, parts.horizon.value, route.stale, points.length, speeds.length]);
    if (key === chartsKey) return;
    drawn = { ...view, points, speeds };
    await drawCharts(parts, drawn);
    parts.span.textContent = view.day
      ? dayName(view.day, { weekday: "long", year: "numeric" })
      : `The last ${hours} hours${view.route.stale ? " recorded" : ""}`;
    parts["fan-key"].hidden = view.day != null;
    listPeriods();
    chartsKey = key;
  }

  async function updateReports() {
    const lastDay = shownDay();
    const key = JSON.stringify([route.latest.as_of, route.alerts, drawn?.speeds.length]);
    const recent = Date.now() - reportsAt < REPORTS_MS;
    if (lastDay === reportsDay && (recent || key === reportsKey)) return;
    await loadReports(parts, route, lastDay);
    [reportsKey, reportsDay, reportsAt] = [key, lastDay, Date.now()];
  }

  function setDay(value) {
    day = /^\d{4}-\d\d-\d\d$/.test(value) && Date.parse(value) ? value : null;
  }

  function close() {
    scheme.removeEventListener("change", redraw);
    removeEventListener("resize", redraw);
    dropCharts(parts);
  }

  return { show, load, setDay, close };
}

function facts({ length_miles: miles, latest, timezone }) {
  const length = miles == null ? [] : [`${decimal(miles)} miles`];
  return [...length, count(latest.detectors_total, "detector"), `times in ${timezone}`].join(" · ");
}

function offerHorizons(select, { forecasts, period_minutes: period }) {
  const horizons = forecasts.map((forecast) => forecast.horizon_minutes);
  if (!horizons.length && select.length) return;
  if (!horizons.length) horizons.push(period);
  if (`${[...select.options].map((option) => option.value)}` === `${horizons}`) return;
  fill(select, horizons.map((value) => element("option", { value }, `${duration(value)} ahead`)));
}
