// The panels that look back over days and weeks.

import { getAll } from "./api.js";
import { element, fill, table } from "./dom.js";
import {
  MINUTE, NONE, addDays, allow, count, dayAndClock, dayName, decimal, duration, percent,
} from "./format.js";
import { ALERT_NAMES } from "./outlook.js";
import { shade } from "./palette.js";
import { MIN_SHARE, tripsOrSnapshots } from "./target.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const HOURS = Array.from({ length: 24 }, (_, hour) => `${hour}`.padStart(2, "0"));
const DARKEST_INDEX = 3; // the shading runs at least to this Planning Time Index
const SUSPECT_SHARE = 0.05; // of its periods, from which a detector's delay is doubted
const WINDOWS = {
  weekday_am: ["Weekdays", "06:00–10:00"], weekday_mid: ["Weekdays", "10:00–16:00"],
  weekday_pm: ["Weekdays", "16:00–20:00"], weekend: ["Weekends", "06:00–20:00"],
};
const CONDITIONS = {
  silent: "Silent", stuck: "Stuck", implausible: "Implausible", at_odds: "At odds with neighbours",
};
const UNOBSERVED = "Too little of the route was measured then.";

export function loadReports(parts, route, lastDay) {
  const report = (name, days, more) => getAll(`reports/${name}`,
    { route: route.route_id, from: addDays(lastDay, 1 - days), to: lastDay, ...more });
  const ofTrips = (name, days, enough) =>
    tripsOrSnapshots((target) => report(name, days, { target }), (rows) => rows.length, enough);

  function show(name, days, content, ...facts) {
    const length = days > 7 ? count(days / 7, "week") : count(days, "day");
    const span = `${length} to ${dayName(lastDay, { year: "numeric" })}`;
    parts[`${name}-span`].textContent = [span, ...facts.filter(Boolean)].join(" · ");
    fill(parts[name], content);
  }

  return Promise.all([
    ofTrips("time-of-day", 84, (WEEKDAYS.length * HOURS.length) / 2).then(({ target, found }) =>
      show("week", 84, weekMaps(found), `${target}s`, estimates(found, "periods"))),
    ofTrips("track-record", 28).then(({ target, found }) =>
      show("record", 28, trackRecord(found), `${target}s`, estimates(found, "forecasts"))),
    report("lottr", 84, { min_share: MIN_SHARE }).then((rows) => {
      show("lottr", 84, lottr(rows), estimates(rows, "intervals"));
      parts["lottr-estimates"].hidden = !estimates(rows, "intervals");
    }),
    Promise.all([report("availability", 7), report("delay", 7)]).then((found) =>
      show("detectors", 7, detectors(...found))),
    report("alerts", 7).then((rows) => show("alerts", 7, alerts(rows, route))),
  ]);
}

function estimates(rows, weight) {
  const total = (value) => rows.reduce((sum, row) => sum + value(row) * row[weight], 0);
  const share = total((row) => row.measured_share) / total(() => 1);
  return share < 1 && `${Math.floor(100 * share)}% measured, the rest estimated`;
}

/** Both ways round. The style sheet shows the one that fits the screen. */
function weekMaps(rows) {
  if (!rows.length) return element("p", { class: "note" }, UNOBSERVED);
  return [
    weekMap(rows, "wide", WEEKDAYS, ["Day", ...HOURS], (row) => [row.weekday - 1, row.hour]),
    weekMap(rows, "narrow", HOURS, ["Hour", ...WEEKDAYS], (row) => [row.hour, row.weekday - 1]),
  ];
}

function weekMap(rows, kind, names, headings, place) {
  const map = table(headings, names.map((name) => [name, ...headings.slice(1).fill(NONE)]), {});
  const darkest = Math.max(DARKEST_INDEX, ...rows.map((row) => row.observed_planning_time_index));
  for (const row of rows) {
    const [line, column] = place(row);
    const cell = map.tBodies[0].rows[line].cells[column + 1];
    const index = row.observed_planning_time_index;
    cell.textContent = allow(row.p95_minutes);
    cell.style.cssText = shade(Math.log(index) / Math.log(darkest));
    cell.title = `${decimal(index, 2)} times free flow, over ${count(row.periods, "period")}; ` +
      `${percent(row.measured_share)} measured`;
  }
  map.classList.add("week", kind);
  return map;
}

function trackRecord(weekly) {
  const rows = [...new Set(weekly.map((row) => row.horizon_minutes))].map((horizon) => {
    const weeks = weekly.filter((row) => row.horizon_minutes === horizon);
    const total = (weight) => weeks.reduce((sum, row) => sum + row[weight], 0);
    const mean = (field, weight) => total(weight)
      ? weeks.reduce((sum, row) => sum + row[field] * row[weight], 0) / total(weight) : null;
    const held = (field, weight) => [
      percent(mean(field, weight), 1), element("small", {}, `of ${total(weight).toLocaleString("en")}`),
    ];
    return [
      duration(horizon),
      held("coverage_90", "forecasts"),
      held("congested_coverage_90", "congested_forecasts"),
      `${decimal(mean("crps_minutes", "forecasts"), 2)} min`,
    ];
  });
  const empty = "No published forecast had an outcome yet.";
  return table(["Ahead", "90% range held", "In congestion", "CRPS"], rows, { empty });
}

function lottr(windows) {
  const rows = windows.map((row) => [
    [WINDOWS[row.window][0], element("small", {}, WINDOWS[row.window][1])],
    `${decimal(row.p50_seconds / 60)} min`,
    `${decimal(row.p80_seconds / 60)} min`,
    row.reliable === false
      ? [warning(decimal(row.lottr, 2)), element("small", {}, "unreliable")]
      : [decimal(row.lottr, 2), element("small", {}, row.reliable ? "reliable" : "")],
  ]);
  return table(["Window", "50th", "80th", "LOTTR"], rows, { empty: UNOBSERVED });
}

function detectors(availability, delays) {
  const shares = new Map(delays.map((row) => [row.detector_id, [percent(row.delay_share),
    row.suspect_share >= SUSPECT_SHARE ? element("small", {}, warning("may be a fault")) : ""]]));
  const faults = availability.filter((row) => row.condition !== "ok");
  const rows = [...faults, ...availability.filter((row) => row.condition === "ok")].map((row) => [
    row.detector_id,
    row.condition === "ok" ? "OK"
      : [warning(CONDITIONS[row.condition] ?? row.condition), element("small", {}, row.detail)],
    percent(row.availability, 1),
    shares.get(row.detector_id) ?? NONE,
  ]);
  const headings = ["Detector", "Latest condition", "Available", "Share of delay"];
  return table(headings, rows, { empty: "Nothing was recorded then.", words: [1] });
}

function alerts(found, { timezone }) {
  const rows = found.map((alert) => [
    dayAndClock(alert.started_at, timezone),
    [ALERT_NAMES[alert.kind] ?? alert.kind, element("small", {}, alert.detail)],
    alert.ended_at == null ? warning("In force")
      : duration((Date.parse(alert.ended_at) - Date.parse(alert.started_at)) / MINUTE),
  ]);
  return table(["Started", "Alert", "Lasted"], rows, { empty: "None.", words: [1] });
}

function warning(text) {
  return element("span", { class: "warn" }, `▲\u00a0${text}`);
}
