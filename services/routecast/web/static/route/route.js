// One route's page.

import { address, get, getAll, routePath } from "../shared/api.js";
import { complain, element, fill, mount } from "../shared/dom.js";
import { download } from "../shared/download.js";
import { addDays, count, dayName, dayOf, duration, recent, zoneName } from "../shared/format.js";
import { live } from "../shared/live.js";
import { link, setParameters, validDay } from "../shared/location.js";
import { darkScheme } from "../shared/palette.js";
import { lengthText } from "../shared/road.js";
import { drawCharts, dropCharts } from "./charts.js";
import { lookingBack } from "./looking-back.js";
import { alertNotices, outlook } from "./outlook.js";
import { answerQuestions, offerDays } from "./questions.js";
import { horizonTable, periodRecords, periodTable } from "./tables.js";
import { estimated, tripsOrSnapshots, withMinutes } from "./target.js";

const PAUSE_MS = 700; // between updates, while a replay races by

export function routePage(routeId, overviewHash) {
  const parts = mount("route");
  const past = lookingBack(parts);
  let route; // its status, with its corridor and its alerts as the stream has them
  let values, day; // a null day follows the latest forecast
  let status, statusOf, drawn, chartsFrom = [];
  let updating = false, wanted = false, closed = false, endPause;

  const latestDay = () => dayOf(Date.parse(route.latest.as_of) - 1, route.timezone);
  const shownDay = () => day ?? latestDay();
  const goTo = (target) => setParameters({ day: target }, { step: true });
  const listPeriods = () => parts.details.open && drawn && fill(parts.periods, periodTable(drawn));

  parts.back.href = overviewHash;
  parts.earlier.onclick = () => goTo(addDays(shownDay(), -1));
  parts.later.onclick = () => shownDay() < latestDay() && goTo(addDays(shownDay(), 1));
  parts.latest.onclick = () => day && goTo(null);
  parts.day.onchange = () => validDay(parts.day.value) && goTo(parts.day.value);
  parts.horizon.onchange = update;
  parts.details.ontoggle = listPeriods;
  parts.download.onclick = () => drawn && download(`${route.name} ${shownDay()}`, periodRecords(drawn));
  answerQuestions(parts, () => route);

  function show(given) {
    if (JSON.stringify(given) !== JSON.stringify(values)) endPause?.(); // a click is answered at once
    [values, day] = [given, validDay(given.day)];
    const now = live.routes.get(routeId);
    const unknown = live.ready && !now;
    fill(parts.name, unknown ? "Unknown route" : now?.name ?? routeId);
    document.title = `${parts.name.textContent} · routecast`;
    parts.panels.hidden = !now || !status;
    if (unknown) fill(parts.facts, `No route has the id "${routeId}". A new one appears here with its first forecast.`);
    if (!now) return;
    if (status) showStatus(now);
    if (live.state === "up") update();
  }

  function showStatus(now) {
    route = { ...status, stale: now.stale, corridor: now.corridor, now };
    fill(parts.facts, facts(route));
    for (const panel of [parts.now, parts.horizons.parentNode]) panel.classList.toggle("stale", route.stale);
    parts.panels.hidden = false;
    fill(parts.notices, alertNotices(now));
    fill(parts.now, outlook(route));
    fill(parts.horizons, horizonTable(route));
    offerHorizons(parts.horizon, route.latest);
    offerDays(parts.leave.elements.day, route);
    parts.day.max = latestDay();
    if (document.activeElement !== parts.day) parts.day.value = shownDay();
    parts.later.ariaDisabled = shownDay() >= latestDay();
    parts.latest.ariaDisabled = day == null;
  }

  async function update() {
    wanted = true;
    if (updating) return;
    updating = true;
    while (wanted && !closed) {
      wanted = false;
      const problem = await refresh().then(() => "", (error) => `Not updating. ${error.message}`);
      if (!closed) complain("page", problem);
      await new Promise((resume) => setTimeout((endPause = resume), PAUSE_MS));
    }
    updating = false;
  }

  async function refresh() {
    const now = live.routes.get(routeId);
    if (!now) return;
    if (statusOf !== now.source) status = await get(address(routePath(routeId, "status")));
    statusOf = now.source;
    if (closed) return;
    showStatus(now);
    past.show(route, values, shownDay());
    await updateCharts();
  }

  async function updateCharts() {
    const { hours, from, to } = recent(route.latest);
    const range = { from: day ?? from, to: day ?? to };
    // Speeds are recorded apart from forecasts, and may come later. A day long past gets no news.
    const news = day && day < addDays(latestDay(), -1) ? [] : [route.latest.as_of, route.corridor.as_of];
    const asked = JSON.stringify([range, parts.horizon.value, news]);
    const look = JSON.stringify([route.stale, parts.fan.clientWidth, darkScheme.matches]);
    if (asked === chartsFrom[0] && look === chartsFrom[1]) return;
    drawn = { ...(asked === chartsFrom[0] ? drawn : { day, ...await fetchCharts(range) }), route };
    if (closed) return;
    await drawCharts(parts, drawn);
    const { points, target } = drawn;
    fill(parts.span, drawn.day ? dayName(drawn.day, { weekday: "long", year: "numeric" }) : lastHours(drawn, hours));
    parts["fan-key"].hidden = drawn.day != null;
    parts["typical-key"].hidden = !parts.fan.data?.some((trace) => trace.name === "typical");
    parts["estimated-key"].hidden = parts.gaps.hidden = !points.some(estimated);
    fill(parts.target, target === "trip"
      ? "Each trip is drawn where it left, once it has ended."
      : "Snapshots, since no trips were recorded: each is the sum of one period's segment times.");
    listPeriods();
    chartsFrom = [asked, look];
  }

  async function fetchCharts(range) {
    const timeline = (target) => getAll(routePath(routeId, "timeline"),
      { ...range, target, horizon_minutes: parts.horizon.value }).then(withMinutes);
    const [{ target, found: points }, speeds] = await Promise.all([
      tripsOrSnapshots(timeline, (some) => some.filter((p) => (p.minutes ?? p.p50_minutes) != null).length),
      getAll(routePath(routeId, "speeds"), range),
    ]);
    return { target, points, speeds };
  }

  function close() {
    closed = true;
    past.close();
    dropCharts([parts.fan, parts.speeds]);
  }

  return { show, close };
}

function lastHours({ route, points }, hours) {
  const [first] = points;
  const minutes = first ? (Date.parse(points.at(-1).as_of) - Date.parse(first.as_of)) / 60_000 + first.period_minutes : 0;
  const span = minutes && minutes < 60 * hours ? duration(minutes) : `${hours} hours`;
  return `The last ${span}${route.stale ? " recorded" : ""}`;
}

function facts({ name, length_miles: miles, latest, timezone, corridor }) {
  const own = [miles != null && lengthText(miles, corridor), count(latest.detectors_total, "detector")];
  return [
    corridor.name !== name && [element("a", { href: link({ corridor: corridor.id }) }, corridor.name), " · "],
    [...own.filter(Boolean), `times in ${zoneName(timezone)}`].join(" · "),
  ];
}

function offerHorizons(select, { forecasts, period_minutes: period }) {
  const horizons = forecasts.map((forecast) => forecast.horizon_minutes);
  if (!horizons.length && select.length) return;
  if (!horizons.length) horizons.push(period);
  fill(select, horizons.map((value) => element("option", { value, "data-key": value }, `${duration(value)} ahead`)));
}
