// A route's latest forecast in plain words: the body of its card, and the top of its page.

import { element } from "./dom.js";
import { ago, allow, chance, clock, dayName, dayOf, decimal, usual } from "./format.js";
import { horizonsOf, targetOf } from "./target.js";

export const ALERT_NAMES = {
  low_on_time_probability: "Unlikely to be on time",
  outside_forecast: "Far outside its forecast",
  silent_feed: "Silent feed",
  blocked: "Blocked",
  worse_than_usual: "Worse than usual",
};

export function outlook(route, picture) {
  const { latest, timezone } = route;
  const next = horizonsOf(latest)[0];
  const day = route.age_seconds > 6 * 3600 ? `${dayName(dayOf(latest.as_of, timezone))}, ` : "";
  return [
    route.stale && element("p", {}, badge(staleness(route), "age")),
    latest.blocked ? blockage(route.stale)
      : element("p", { class: "headline" }, next ? headline(next, route.stale) : "No forecast"),
    next && !latest.blocked && element("p", {}, `On time, within ${decimal(latest.on_time_minutes)} min: `,
      element("strong", {}, chance(next.on_time_probability))),
    picture,
    ...route.alerts.map((alert) => element("p", { class: "alert" },
      element("strong", {}, `▲ ${ALERT_NAMES[alert.kind] ?? alert.kind}`),
      ` since ${clock(alert.started_at, timezone)}. ${alert.detail}`)),
    element("p", { class: "when" }, caveats(latest, route.backfilled),
      `As of ${day}${clock(latest.as_of, timezone)} local time` +
      (route.stale ? "" : `, ${ago(route.age_seconds)}`)),
  ];
}

function headline({ quantile_minutes: quantiles }, stale) {
  const words = `${usual(quantiles["0.5"])}\u00a0min; allow\u00a0${allow(quantiles["0.95"])}`;
  return stale ? [element("small", {}, "Was:"), ` usually ${words}`] : `Usually ${words}`;
}

function blockage(stale) {
  return element("div", {},
    element("p", { class: "headline warn" }, stale ? "▲ Was blocked" : "▲ Blocked"),
    element("p", {}, "Traffic stands still, as in a closure. No forecast knows when it will move."));
}

function badge(text, kind = "") {
  return element("span", { class: `badge ${kind}` }, text);
}

function staleness({ latest, age_seconds: age }) {
  const current = latest.status === "stale" && age < 120 * latest.period_minutes;
  return current ? "Stale: too few detectors" : `Stale: last data ${ago(age)}`;
}

function caveats(latest, backfilled) {
  const { status, detectors_reporting: reporting, detectors_total: total } = latest;
  return [
    backfilled && badge("Backfilled, not live"),
    targetOf(latest) === "snapshot" && badge("Snapshot, not the trip"),
    status === "warming_up" && badge("Still learning"),
    reporting < total && badge(`${reporting} of ${total} detectors`),
  ];
}

export function rangeBar(latest) {
  const { free_flow_minutes: free, on_time_minutes: limit } = latest;
  if (!latest.forecasts.length || latest.blocked) return null;
  const quantiles = horizonsOf(latest)[0].quantile_minutes;
  const [low, middle, high] = ["0.05", "0.5", "0.95"].map((level) => quantiles[level]);
  // Free flow sits a quarter along, with room for its label; the scale then fits the rest.
  const perMinute = Math.min(
    45 / Math.max(limit - free, 0), 72 / Math.max(high - free, 0), 25 / Math.max(free - low, 0));
  const at = (minutes) => `left: ${27 + (minutes - free) * perMinute}%`;
  return element("div", { class: "range", "aria-hidden": "true" },
    element("i", { class: "band", style: `${at(low)}; width: ${(high - low) * perMinute}%` }),
    element("span", { class: "free", style: at(free) }, `free flow ${decimal(free)}`),
    element("span", { class: "limit", style: at(limit) }, `on time ${decimal(limit)}`),
    element("i", { class: "dot", style: at(middle) }));
}
