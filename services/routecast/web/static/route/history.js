// Fetches what the panels of the past show, and says in words how much stands behind each.

import { getAll, routePath } from "../shared/api.js";
import { count, daysName } from "../shared/format.js";
import { MIN_SHARE } from "./target.js";

const DAYS = new Map([
  ["working", { days: "mon-fri", holidays: "exclude" }],
  ["weekend", { days: "sat-sun" }],
]);
const WHOLE_SHARE = 0.9; // days with less than this of their hours have those stated too

/** `spans` are one or two ranges of days. With two, the first is "before". */
export async function historyOf(route, spans, { days, hours }) {
  const filters = { ...DAYS.get(days), hours: hours || null };
  const report = (name, more) => getAll(`reports/${name}`, { route: route.route_id, ...more });
  const stored = await Promise.all(spans.map((span) => getAll(routePath(route.route_id, "days"), span)));
  // Trips, unless snapshots give far more, as after an upgrade.
  const total = (field) => stored.flat().reduce((sum, day) => sum + day[field], 0);
  const target = total("snapshot_minutes") > 2 * total("trip_minutes") ? "snapshot" : "trip";

  async function ofSpan(span, recorded) {
    const chosen = { ...span, ...filters };
    const asked = {
      daily: ["daily", { ...chosen, target }],
      snapshots: ["daily", chosen],
      hourly: ["time-of-day", { ...chosen, target }],
      record: ["track-record", { ...chosen, target }],
      lottr: ["lottr", { ...chosen, min_share: MIN_SHARE }],
      availability: ["availability", span],
      delays: ["delay", chosen],
      alerts: ["alerts", span],
    };
    const found = { ...span, target, recorded, period: route.latest.period_minutes, allHours: !filters.hours };
    // One at a time: the server runs only a few reports at once.
    for (const [name, question] of Object.entries(asked)) found[name] = recorded.length ? await report(...question) : [];
    return found;
  }

  const [before, after] = spans.map(({ from, to }) => `${from}..${to}`);
  const [changes, ...found] = await Promise.all([
    after && report("compare", { before, after, target, ...filters }),
    ...spans.map((span, index) => ofSpan(span, stored[index])),
  ]);
  return { spans: found, changes, target };
}

/** `days` are [day, minutes] in order. It names the days that have data, not those asked for. */
function evidence(span, days, wholeDays = span.allHours) {
  const some = days.filter(([, minutes]) => minutes > 0);
  if (!some.length) return `No data, ${daysName(span.from, span.to)}`;
  const minutes = some.reduce((sum, day) => sum + day[1], 0);
  const time = minutes < 120 ? count(Math.round(minutes), "minute") : count(Math.floor(minutes / 60), "hour");
  const amount = wholeDays && minutes >= WHOLE_SHARE * 1440 * some.length
    ? count(some.length, "day") : `${time} on ${count(some.length, "day")}`;
  return `${amount}, ${daysName(some[0][0], some.at(-1)[0])}`;
}

export function ofTimes(span, daily = span.daily) {
  return evidence(span, daily.map(({ day, periods }) => [day, periods * span.period]));
}

/** For what takes no filter of days or hours. */
export function ofStored(span, field) {
  return evidence(span, span.recorded.map((day) => [day.day, day[field]]), true);
}

/** Backfilled days have times, but no forecast that was published. */
export function ofPublished(span) {
  const published = new Map(span.recorded.map((day) => [day.day, day.published_minutes]));
  return evidence(span, span.daily.map(({ day, periods }) => [day, Math.min(periods * span.period, published.get(day) ?? 0)]));
}

/** The mean of a field over some rows, each counted by another field. */
export function weighted(rows, field, weight) {
  const total = (value) => rows.reduce((sum, row) => sum + value(row) * row[weight], 0);
  return total(() => 1) ? total((row) => row[field]) / total(() => 1) : null;
}

export function estimates(rows, weight) {
  const share = weighted(rows, "measured_share", weight) ?? 1;
  return share < 1 && `${Math.floor(100 * share)}% measured, the rest estimated`;
}
