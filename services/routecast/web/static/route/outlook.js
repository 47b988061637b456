// A route's latest forecast and its alerts, in plain words.

import { element } from "../shared/dom.js";
import { ago, allow, chance, count, decimal, rounded } from "../shared/format.js";
import { alertTitle, incidentClass, isGrave, kindsInForce, moment, secondsSince, staleness } from "../shared/words.js";
import { horizonsOf, targetOf } from "./target.js";

export function outlook(route) {
  const { latest, timezone, stale } = route;
  const next = latest.blocked ? null : horizonsOf(latest)[0];
  return [
    stale && element("p", {}, badge(staleness(latest), "age")),
    element("p", { class: latest.blocked ? "headline blocked" : "headline" }, headline(route, next)),
    latest.blocked && element("p", {}, "Traffic stands still, as in a closure. No forecast knows when it will move."),
    next && element("p", {}, `On time, within ${decimal(latest.on_time_minutes)} min: `,
      element("strong", {}, chance(next.on_time_probability))),
    next && ranges(latest, next),
    element("p", { class: "when" }, caveats(latest, route.backfilled),
      `As of ${moment(latest.as_of, timezone)} local time${stale ? "" : `, ${ago(secondsSince(latest.as_of))}`}`),
  ];
}

function headline({ latest, stale }, next) {
  if (latest.blocked) return stale ? "■ Was blocked" : "■ Blocked";
  if (!next) return "No forecast";
  const [typical] = latest.typical_trips;
  const { 0.5: median, 0.95: most } = next.quantile_minutes;
  return [
    `${stale ? "Was: expect" : "Expect"} ${rounded(median)} min, allow ${allow(most)}.`,
    typical && [" ", element("span", { class: "typical" }, `Typical: ${rounded(typical.median_minutes)}`)],
  ];
}

/** The forecast over what is typical and free flow, on one scale from zero. */
function ranges(latest, { quantile_minutes: { 0.05: low, 0.5: median, 0.95: high } }) {
  const [typical] = latest.typical_trips;
  const free = latest.free_flow_minutes;
  const longest = 1.04 * Math.max(high, typical?.high_minutes ?? 0, free);
  const at = (minutes) => `${((100 * minutes) / longest).toFixed(1)}%`;
  const line = (kind, name, from, middle, to) => element("div", { class: kind },
    element("dt", {}, name),
    element("dd", { class: "track", "aria-hidden": "true" },
      element("i", { class: "band", style: `left: ${at(from)}; width: ${at(to - from)}` }),
      element("i", { class: "dot", style: `left: ${at(middle)}` })),
    element("dd", {}, from === to ? decimal(from) : `${decimal(from)} to ${decimal(to)}`));
  return [
    element("dl", { class: "ranges" },
      line("now", "Now", low, median, high),
      typical && line("typical", "Typical", typical.low_minutes, typical.median_minutes, typical.high_minutes),
      line("free", "Free flow", free, free, free)),
    element("p", { class: "note" }, typical
      ? `Typical is from ${count(latest.typical_days, "like day")} at this time.`
      : "What is typical is not known until a like day has been seen at this time."),
  ];
}

/** Beside a grave alert, the lesser ones are only named: they tell of the same jam. */
export function alertNotices(route) {
  const kinds = kindsInForce(route);
  const [first] = kinds;
  const told = isGrave(first) ? [first] : kinds;
  const since = (kind) => `since ${moment(route.alerts[kind].started_at, route.corridor.timezone)}`;
  return told.map((kind) => element("li", { class: incidentClass({ ...route.alerts[kind], kind, stale: route.stale }), "data-key": kind },
    element("p", {}, element("strong", { class: "kind" }, alertTitle(kind, route.alerts[kind])), ` ${since(kind)}. ${route.alerts[kind].text}`),
    told.length < kinds.length && element("p", { class: "also" },
      kinds.slice(1).map((other) => `${alertTitle(other, route.alerts[other])} ${since(other)}`).join(" · "))));
}

function badge(text, kind = "") {
  return element("span", { class: `badge ${kind}` }, text);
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
