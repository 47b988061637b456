// One route as a row of the overview, and as a row of its download.

import { element } from "../shared/dom.js";
import { NONE, chance, clock, count, decimal, stamp } from "../shared/format.js";
import { link } from "../shared/location.js";
import { speedColour } from "../shared/palette.js";
import { detectorOf, speedText } from "../shared/road.js";
import { ALERT_NAMES, alertTitle, isGrave, kindsInForce, staleness } from "../shared/words.js";
import { ratio, usualMinutes } from "./ranking.js";

const FULL_BAR = 3; // times the typical time
const TREND_SHARE = 0.1;

export function routeRow(route, { startsGroup, detector }) {
  const { corridor, expect_minutes: expect } = route;
  const known = expect != null && !route.blocked;
  const cell = (name, content, title) => element("td", { class: name, title }, content);
  const [kind] = kindsInForce(route);
  const grave = isGrave(kind) && !route.alerts[kind].eased;
  const classes = [startsGroup && "first", route.stale && "stale", grave && kind];
  return element("tr", { "data-key": route.id, class: classes.filter(Boolean).join(" ") },
    cell("corridor", corridor.name, corridor.name),
    element("th", { scope: "row", class: "name" },
      startsGroup && corridor.name !== route.name && element("small", { class: "group" }, corridor.name),
      element("a", { href: link({ route: route.id }), title: route.name }, route.name),
      detector && element("small", {}, detector),
      (route.stale || grave) && element("small", { class: "flag" }, state(route))),
    cell("state", state(route), state(route)),
    cell("expect", known ? decimal(expect) : NONE),
    cell("allow", known ? decimal(route.allow_minutes) : NONE),
    cell("typical", decimal(route.typical_minutes),
      route.typical_minutes == null ? "Not known yet" : `From ${count(route.typical_days, "like day")}`),
    cell("against", known ? against(route) : NONE),
    cell("later", known ? later(route) : NONE),
    cell("on-time", known ? chance(route.on_time_probability) : NONE),
    cell("speeds", strip(route)),
    cell("as-of", clock(route.as_of, corridor.timezone), stamp(route.as_of, corridor.timezone)));
}

export function state(route) {
  const [kind] = kindsInForce(route);
  if (kind === "silent_feed") return alertTitle(kind);
  if (route.stale) return staleness(route);
  if (kind) return alertTitle(kind, route.alerts[kind]);
  if (route.backfilled) return "Backfilled, not live";
  if (route.status === "warming_up") return "Still learning";
  if (route.target === "snapshot") return "Snapshot, not the trip";
  return route.measured_share < 1 ? `${Math.floor(100 * route.measured_share)}% measured` : "";
}

function against(route) {
  // Of the figures as shown, so that the columns add up.
  const [expect, usual] = [route.expect_minutes, usualMinutes(route)].map((minutes) => +decimal(minutes));
  const lost = decimal(Math.abs(expect - usual));
  const share = Math.min(Math.log(ratio(route)) / Math.log(FULL_BAR), 1);
  const beyond = route.expect_minutes > route.typical_high_minutes;
  return element("div", {},
    element("span", {}, (expect > usual ? "+" : expect < usual ? "−" : "") + lost, route.typical_minutes == null && "*"),
    element("span", { class: "bar" },
      element("i", { class: beyond && "beyond", style: `width: ${Math.round(100 * share)}%` })),
    element("small", {}, ratio(route) > 1 && `${ratio(route).toFixed(1)}×`));
}

function later({ expect_minutes: now, later_minutes: then }) {
  const moves = Math.abs(then - now) >= Math.max(1, TREND_SHARE * now);
  return (moves ? (then > now ? "↗\u00a0" : "↘\u00a0") : "") + decimal(then);
}

/** The route from its start on the left, each segment in the colour of its speed. */
function strip({ corridor, span }) {
  const [speeds, lengths] = [corridor.speed_mph.slice(...span), corridor.length_miles.slice(...span)];
  if (!speeds.length) return null;
  const total = lengths.reduce((sum, miles) => sum + miles);
  let along = 0;
  const stops = speeds.map((mph, index) =>
    `${speedColour(mph, corridor.freeMph)} 0 ${((100 * (along += lengths[index])) / total).toFixed(1)}%`);
  const slowest = speeds.indexOf(Math.min(...speeds.filter((mph) => mph != null)));
  const where = detectorOf(corridor, corridor.detector_ids[span[0] + slowest]).text;
  const label = slowest < 0 ? "Not measured" : `Slowest: ${speedText(speeds[slowest], corridor)} at ${where}`;
  return element("div", {
    class: "strip", role: "img", "aria-label": label, title: label,
    style: `background: linear-gradient(90deg, ${stops})`,
  });
}

export function routeRecord(route) {
  const unlessBlocked = (value) => (route.blocked ? null : value);
  return {
    corridor: route.corridor.name,
    route: route.name,
    route_id: route.id,
    local_as_of: stamp(route.as_of, route.corridor.timezone),
    stale: route.stale,
    alerts: kindsInForce(route).map((kind) => ALERT_NAMES[kind]).join(", "),
    expect_minutes: unlessBlocked(route.expect_minutes),
    allow_minutes: unlessBlocked(route.allow_minutes),
    typical_minutes: route.typical_minutes,
    free_flow_minutes: route.free_flow_minutes,
    in_30_min_minutes: unlessBlocked(route.later_minutes),
    on_time_probability: unlessBlocked(route.on_time_probability),
    measured_share: route.measured_share,
  };
}
