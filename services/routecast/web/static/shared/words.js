// What alerts, faults and stale data are called on every page.

import { ago, clock, dayName, dayOf } from "./format.js";
import { live } from "./live.js";

/** Gravest first. */
export const ALERT_NAMES = {
  blocked: "Blocked",
  worse_than_usual: "Worse than usual",
  silent_feed: "Silent feed",
  outside_forecast: "Far outside its forecast",
  low_on_time_probability: "Unlikely to be on time",
};
export const CONDITIONS = {
  silent: "Silent", stuck: "Stuck", implausible: "Implausible", at_odds: "At odds with neighbours",
};
const SIGNS = { blocked: "■", worse_than_usual: "▲", silent_feed: "○" };

/** These lead a page. The others come with every rush hour. */
export const isGrave = (kind) => kind in SIGNS;

export function alertTitle(kind, { eased } = {}) {
  const name = ALERT_NAMES[kind] ?? kind;
  return eased ? `▽\u00a0Was ${name.toLowerCase()}` : `${SIGNS[kind] ?? "△"}\u00a0${name}`;
}

export const incidentClass = ({ kind, stale, eased }) => `incident ${eased ? "eased" : kind}${stale ? " stale" : ""}`;

export const isWorse = ({ alerts }) => alerts.worse_than_usual?.eased === false;

export const kindsInForce = (route) => Object.keys(ALERT_NAMES).filter((kind) => route.alerts[kind]);

export const secondsSince = (time) => (live.now() - Date.parse(time)) / 1000;

export function staleness({ status, as_of: asOf, period_minutes: period }) {
  const age = secondsSince(asOf);
  return status === "stale" && age < 120 * period ? "Stale: too few detectors" : `Stale: last data ${ago(age)}`;
}

/** A time of day, with its date unless it is of the last twelve hours. */
export function moment(time, zone) {
  if (secondsSince(time) < 12 * 3600) return clock(time, zone);
  const day = dayOf(time, zone);
  const year = day.slice(0, 4) === dayOf(live.now(), zone).slice(0, 4) ? undefined : "numeric";
  return `${dayName(day, { year })} ${clock(time, zone)}`;
}
