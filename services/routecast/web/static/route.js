// One route's page.

import { address, get, getAll, routePath } from "./api.js";
import { drawCharts, dropCharts } from "./charts.js";
import { element, fill, mount } from "./dom.js";
import { addDays, count, dayName, dayOf, decimal, duration, recent } from "./format.js";
import { outlook, rangeBar } from "./outlook.js";
import { answerQuestions, offerDays } from "./questions.js";
import { loadReports } from "./reports.js";
import { horizonTable, periodTable } from "./tables.js";
import { estimated, tripsOrSnapshots, withMinutes } from "./target.js";

const REPORTS_SHARE = 0.05; // of the time: they cover weeks, so they change slowly and cost the most

export function routePage(routeId, update) {
  const parts = mount("route");
  let route, drawn;
  let day = null; // null follows the latest forecast
  let chartsKey, reportsKey, reportsDay, reportsDue = 0;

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

  function fetch() {
    return get(address(routePath(routeId, "status"))).then((found) => [found], (error) => {
      if (error.status === 404) return [];
      throw error;
    });
  }

  function show(routes) {
    [route] = routes;
    parts.panels.hidden = !route;
    parts.name.textContent = route?.name ?? routeId;
    document.title = `${parts.name.textContent} · routecast`;
    parts.facts.textContent = route ? facts(route) : "There is no forecast for such a route.";
    if (!route) return;
    for (const panel of [parts.now, parts.horizons.parentNode]) {
      panel.classList.toggle("stale", route.stale);
    }
    fill(parts.now, outlook(route, rangeBar(route.latest)));
    fill(parts.horizons, horizonTable(route));
    offerHorizons(parts.horizon, route.latest);
    offerDays(parts.leave.elements.day, route);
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
    const { hours, from, to } = recent(route.latest);
    const range = { from: day ?? from, to: day ?? to };
    const timeline = (target) => getAll(routePath(routeId, "timeline"),
      { ...range, target, horizon_minutes: parts.horizon.value }).then(withMinutes);
    const [{ target, found: points }, speeds] = await Promise.all([
      tripsOrSnapshots(timeline, (some) => some.filter((p) => (p.minutes ?? p.p50_minutes) != null).length),
      getAll(routePath(routeId, "speeds"), range),
    ]);
    // Speeds are recorded apart from forecasts, and may come later: only the data tells.
    const counts = [points, points.filter((point) => point.minutes != null), speeds].map((some) => some.length);
    const key = JSON.stringify([range, parts.horizon.value, route.stale, counts]);
    if (key === chartsKey) return;
    drawn = { ...view, points, speeds };
    await drawCharts(parts, drawn);
    parts.span.textContent = view.day
      ? dayName(view.day, { weekday: "long", year: "numeric" })
      : `The last ${hours} hours${view.route.stale ? " recorded" : ""}`;
    parts["fan-key"].hidden = view.day != null;
    parts["estimated-key"].hidden = parts.gaps.hidden = !points.some(estimated);
    parts.target.textContent = target === "trip"
      ? "Each trip is drawn where it left, once it has ended."
      : "Snapshots, since no trips were recorded: each is the sum of one period's segment times.";
    listPeriods();
    chartsKey = key;
  }

  async function updateReports() {
    const lastDay = shownDay();
    const key = JSON.stringify([route.latest.as_of, route.alerts, drawn?.speeds.length]);
    const started = Date.now();
    if (lastDay === reportsDay && (started < reportsDue || key === reportsKey)) return;
    await loadReports(parts, route, lastDay);
    [reportsKey, reportsDay] = [key, lastDay];
    reportsDue = started + (Date.now() - started) / REPORTS_SHARE;
  }

  function setDay(value) {
    const isDay = /^(19|2\d)\d\d-\d\d-\d\d$/.test(value) && Date.parse(value) && addDays(value, 0) === value;
    day = isDay ? value : null;
  }

  function close() {
    scheme.removeEventListener("change", redraw);
    removeEventListener("resize", redraw);
    dropCharts(parts);
  }

  return { fetch, show, load, setDay, close };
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
