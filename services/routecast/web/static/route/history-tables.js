// The tables of the panels that look back.

import { element, table, warning } from "../shared/dom.js";
import { MINUTE, NONE, allow, count, dayAndClock, decimal, duration, percent } from "../shared/format.js";
import { shade } from "../shared/palette.js";
import { detectorOf } from "../shared/road.js";
import { ALERT_NAMES, CONDITIONS } from "../shared/words.js";
import { ofTimes, weighted } from "./history.js";

const WEEKDAYS = ["Mon", "Tue", "Wed", "Thu", "Fri", "Sat", "Sun"];
const HOURS = Array.from({ length: 24 }, (_, hour) => `${hour}`.padStart(2, "0"));
const WORST_INDEX = 3; // the shading runs at least to this Planning Time Index
const SUSPECT_SHARE = 0.05; // of its periods, from which a detector's delay is doubted
const WINDOWS = {
  weekday_am: ["Weekdays", "06:00–10:00"], weekday_mid: ["Weekdays", "10:00–16:00"],
  weekday_pm: ["Weekdays", "16:00–20:00"], weekend: ["Weekends", "06:00–20:00"],
};
// Each measure's name, its factor and unit, and the unit of its change.
const MEASURES = {
  mean_minutes: ["Mean", 1, " min", " min"], p50_minutes: ["Median", 1, " min", " min"],
  p95_minutes: ["95th percentile", 1, " min", " min"], buffer_index: ["Buffer Index", 100, "%", " points"],
  on_time_share: ["On time", 100, "%", " points"],
};
const NO_TIMES = "No times were recorded then, or too little of the route was measured.";

export function comparison({ spans, changes }) {
  const rows = changes.map(({ measure, before, after, change, change_low: low, change_high: high }) => {
    const [name, factor, unit, changeUnit] = MEASURES[measure];
    const level = (value) => (value == null ? NONE : decimal(factor * value) + unit);
    const signed = (value) => {
      const size = decimal(Math.abs(factor * value));
      return (+size ? (value > 0 ? "+" : "−") : "") + size;
    };
    const clear = low > 0 || high < 0;
    return [
      name, level(before), level(after),
      change == null ? NONE : element(clear ? "strong" : "span", {}, signed(change) + changeUnit),
      low == null ? "Too few days" : `${signed(low)} to ${signed(high)}${clear ? "" : ": may be chance"}`,
    ];
  });
  return table(["Measure", ...spans.map((span) => ofTimes(span)), "Change", "Its 95% interval"], rows, { empty: NO_TIMES });
}

/** Both ways round. The style sheet shows the one that fits. `all` sets the scale of colours. */
export function weekMaps(rows, all) {
  if (!rows.length) return element("p", { class: "note" }, NO_TIMES);
  const worst = Math.max(WORST_INDEX, ...all.map((row) => row.observed_planning_time_index));
  return [
    weekMap(rows, worst, "wide", WEEKDAYS, ["Day", ...HOURS], (row) => [row.weekday - 1, row.hour]),
    weekMap(rows, worst, "narrow", HOURS, ["Hour", ...WEEKDAYS], (row) => [row.hour, row.weekday - 1]),
  ];
}

function weekMap(rows, worst, kind, names, headings, place) {
  const map = table(headings, names.map((name) => [name, ...headings.slice(1).fill(NONE)]), {});
  for (const row of rows) {
    const [line, column] = place(row);
    const cell = map.tBodies[0].rows[line].cells[column + 1];
    const index = row.observed_planning_time_index;
    cell.textContent = allow(row.p95_minutes);
    cell.style.cssText = shade(Math.log(index) / Math.log(worst));
    cell.title = `${decimal(index, 2)} times free flow, over ${count(row.periods, "period")}; ` +
      `${percent(row.measured_share)} measured`;
  }
  map.classList.add("week", kind);
  return map;
}

export function recordByHorizon(weekly) {
  return [...new Set(weekly.map((row) => row.horizon_minutes))].map((horizon) => {
    const weeks = weekly.filter((row) => row.horizon_minutes === horizon);
    const total = (field) => weeks.reduce((sum, row) => sum + row[field], 0);
    return {
      horizon_minutes: horizon,
      forecasts: total("forecasts"),
      coverage_90: weighted(weeks, "coverage_90", "forecasts"),
      congested_forecasts: total("congested_forecasts"),
      congested_coverage_90: weighted(weeks, "congested_coverage_90", "congested_forecasts"),
      crps_minutes: weighted(weeks, "crps_minutes", "forecasts"),
    };
  });
}

export function trackRecord(weekly) {
  const held = (share, cases) => [percent(share, 1), element("small", {}, `of ${cases.toLocaleString("en")}`)];
  const rows = recordByHorizon(weekly).map((row) => [
    duration(row.horizon_minutes),
    held(row.coverage_90, row.forecasts),
    held(row.congested_coverage_90, row.congested_forecasts),
    `${decimal(row.crps_minutes, 2)} min`,
  ]);
  const empty = "No published forecast had an outcome then.";
  return table(["Ahead", "90% range held", "In congestion", "CRPS"], rows, { empty });
}

export function lottr(windows) {
  const rows = windows.map((row) => [
    [WINDOWS[row.window][0], element("small", {}, WINDOWS[row.window][1])],
    `${decimal(row.p50_seconds / 60)} min`,
    `${decimal(row.p80_seconds / 60)} min`,
    row.reliable === false
      ? [warning(decimal(row.lottr, 2)), element("small", {}, "unreliable")]
      : [decimal(row.lottr, 2), element("small", {}, row.reliable ? "reliable" : "")],
  ]);
  return table(["Window", "50th", "80th", "LOTTR"], rows, { empty: NO_TIMES });
}

/** The faulty ones first, and otherwise in travel order. */
export function detectorRecords({ availability, delays }, { corridor }) {
  const byId = new Map(delays.map((row) => [row.detector_id, row]));
  const isOk = (row) => row.condition === "ok";
  return availability.toSorted((a, b) => isOk(a) - isOk(b)).map(({ detector_id: id, condition, detail, availability: share }) => ({
    detector_id: id, name: detectorOf(corridor, id).name, condition, detail, availability: share,
    delay_share: byId.get(id)?.delay_share, suspect_share: byId.get(id)?.suspect_share,
  }));
}

export function detectors(span, route) {
  const rows = detectorRecords(span, route).map((row) => {
    const { label, details } = detectorOf(route.corridor, row.detector_id);
    return [
      [label, element("small", {}, details)],
      row.condition === "ok" ? "OK"
        : [warning(CONDITIONS[row.condition] ?? row.condition), element("small", {}, row.detail)],
      percent(row.availability, 1),
      [percent(row.delay_share), row.suspect_share >= SUSPECT_SHARE && element("small", {}, warning("may be a fault"))],
    ];
  });
  const headings = ["Detector", "Condition now", "Available", "Share of delay"];
  return table(headings, rows, { empty: "Nothing was recorded then.", words: [1] });
}

export function alerts(span, { timezone, now }) {
  const rows = span.alerts.map(({ kind, started_at: start, ended_at: end, detail }) => [
    dayAndClock(start, timezone),
    [ALERT_NAMES[kind] ?? kind, element("small", {}, (end == null && now.alerts[kind]?.text) || `At its start: ${detail}`)],
    end == null ? warning("In force") : duration((Date.parse(end) - Date.parse(start)) / MINUTE),
  ]);
  return table(["Started", "Alert", "Lasted"], rows, { empty: "None.", words: [1] });
}
