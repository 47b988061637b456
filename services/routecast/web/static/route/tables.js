// The latest forecast and the charts, as tables.

import { table } from "../shared/dom.js";
import { MINUTE, NONE, chance, clock, decimal, percent, stamp } from "../shared/format.js";
import { converted, detectorOf, speedText, unitsOf } from "../shared/road.js";
import { missed } from "./fan-chart.js";
import { estimated, horizonsOf } from "./target.js";

const departure = (point) => Date.parse(point.as_of) - point.period_minutes * MINUTE;

export function horizonTable({ latest, timezone }) {
  const rows = (latest.blocked ? [] : horizonsOf(latest)).map(({ quantile_minutes: quantiles, ...horizon }) => [
    clock(horizon.target_start, timezone),
    decimal(quantiles["0.5"]),
    decimal(quantiles["0.95"]),
    decimal(latest.typical_trips.find((each) => each.horizon_minutes === horizon.horizon_minutes)?.median_minutes),
    chance(horizon.on_time_probability),
  ]);
  const empty = latest.blocked ? "No time can be promised while the route is blocked."
    : "Too little of the route was measured to forecast it.";
  return table(["Leave at", "Expect", "Allow", "Typical", "On time"], rows, { empty });
}

export function periodTable({ route, points, speeds }) {
  const slowest = new Map(speeds.map((period) => [period.as_of, slowestSegment(period, route.corridor)]));
  const range = (low, high) => (low == null ? NONE : `${decimal(low)} to ${decimal(high)}`);
  const newestFirst = points.toReversed();
  const rows = newestFirst.map((point) => [
    clock(departure(point), route.timezone),
    `${missed(point) ? "✕ " : ""}${estimated(point) ? "≈ " : ""}${decimal(point.minutes)}`,
    percent(point.measured_share),
    range(point.p05_minutes, point.p95_minutes),
    range(point.typical_low_minutes, point.typical_high_minutes),
    slowest.get(point.as_of) ?? NONE,
  ]);
  const headings = ["Leaving at", "Took, min", "Measured", "90% range, min", "Typical, min", "Slowest segment"];
  return table(headings, rows, { empty: "Nothing was recorded then.", keys: newestFirst.map((point) => point.as_of) });
}

function slowestSegment({ detector_ids: ids, speed_mph: speeds }, corridor) {
  const index = speeds.indexOf(Math.min(...speeds.filter((mph) => mph != null)));
  return index < 0 ? NONE : `${detectorOf(corridor, ids[index]).label}, ${speedText(speeds[index], corridor)}`;
}

/** Both charts' figures: a row a period, with a column of speeds for each detector. */
export function periodRecords({ route: { corridor, timezone }, target, points, speeds }) {
  const ids = new Set(speeds.flatMap((period) => period.detector_ids));
  const columns = new Map([...ids].map((id) => [id, `${detectorOf(corridor, id).text}, ${unitsOf(corridor).speed}`]));
  const measured = new Map(speeds.map(({ as_of: asOf, detector_ids: listed, speed_mph: mph }) =>
    [asOf, Object.fromEntries(listed.map((id, index) => [columns.get(id), converted(mph[index], corridor)]))]));
  const fields = ["minutes", "measured_share", "p05_minutes", "p50_minutes", "p95_minutes",
    "typical_low_minutes", "typical_median_minutes", "typical_high_minutes"];
  return points.map((point) => ({
    local_departure: stamp(departure(point), timezone),
    utc_departure: stamp(departure(point), "UTC"),
    target,
    ...Object.fromEntries(fields.map((field) => [field, point[field]])),
    ...measured.get(point.as_of),
  }));
}
