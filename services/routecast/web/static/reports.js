// The panels that look back over days and weeks.

import { getAll } from "./api.js";
import { element, fill, table } from "./dom.js";
import {
  MINUTE, NONE, addDays, allow, count, dayAndClock, dayName, decimal, duration, percent,
} from "./format.js";
import { ALERT_NAMES } from "./outlook.js";
import { shade } from "./palette.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const HOURS = Array.from({ length: 24 }, (_, hour) => `${hour}`.padStart(2, "0"));
const DARKEST_INDEX = 3; // the shading runs at least to this Planning Time Index
const WINDOWS = {
  weekday_am: ["Weekdays", "06:00–10:00"], weekday_mid: ["Weekdays", "10:00–16:00"],
  weekday_pm: ["Weekdays", "16:00–20:00"], weekend: ["Weekends", "06:00–20:00"],
};
const CONDITIONS = {
  silent: "Silent", stuck: "Stuck", implausible: "Implausible", at_odds: "At odds with neighbours",
};
const UNOBSERVED = "No time was observed over the whole route then.";

export function loadReports(parts, route, lastDay) {
  async function panel(name, days, reports, draw) {
    const scope = { route: route.route_id, from: addDays(lastDay, 1 - days), to: lastDay };
    const rows = await Promise.all(reports.map((report) => getAll(`reports/${report}`, scope)));
    const length = days > 7 ? count(days / 7, "week") : count(days, "day");
    parts[`${name}-span`].textContent = `${length} to ${dayName(lastDay, { year: "numeric" })}`;
    fill(parts[name], draw(...rows, route));
  }
  return Promise.all([
    panel("week", 84, ["time-of-day"], weekMaps),
    panel("record", 28, ["track-record"], trackRecord),
    panel("lottr", 84, ["lottr"], lottr),
    panel("detectors", 7, ["availability", "delay"], detectors),
    panel("alerts", 7, ["alerts"], alerts),
  ]);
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
    cell.title = `${decimal(index, 2)} times free flow, over ${count(row.periods, "period")}`;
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
  const empty = "No forecast had an outcome yet.";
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
  const shares = new Map(delays.map((row) => [row.detector_id, row.delay_share]));
  const faults = availability.filter((row) => row.condition !== "ok");
  const rows = [...faults, ...availability.filter((row) => row.condition === "ok")].map((row) => [
    row.detector_id,
    row.condition === "ok" ? "OK"
      : [warning(CONDITIONS[row.condition] ?? row.condition), element("small", {}, row.detail)],
    percent(row.availability, 1),
    percent(shares.get(row.detector_id)),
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
