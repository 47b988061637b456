// The latest forecast and the charts, as tables.

import { table } from "./dom.js";
import { missed } from "./fan-chart.js";
import { MINUTE, NONE, chance, clock, decimal, percent } from "./format.js";
import { estimated, horizonsOf } from "./target.js";

export function horizonTable({ latest, timezone }) {
  const rows = (latest.blocked ? [] : horizonsOf(latest)).map(({ quantile_minutes: quantiles, ...horizon }) => [
    clock(horizon.target_start, timezone),
    `${decimal(quantiles["0.5"])} min`,
    `${decimal(quantiles["0.95"])} min`,
    chance(horizon.on_time_probability),
  ]);
  const empty = latest.blocked ? "No time can be promised while the route is blocked."
    : "Too little of the route was measured to forecast it.";
  return table(["Leave at", "Usually", "Allow", "On time"], rows, { empty });
}

export function periodTable({ route, points, speeds }) {
  const slowest = new Map(speeds.map((period) => [period.as_of, slowestSegment(period)]));
  const rows = points.toReversed().map((point) => [
    clock(Date.parse(point.as_of) - point.period_minutes * MINUTE, route.timezone),
    `${missed(point) ? "✕ " : ""}${estimated(point) ? "≈ " : ""}${decimal(point.minutes)}`,
    percent(point.measured_share),
    point.p05_minutes == null ? NONE : `${decimal(point.p05_minutes)} to ${decimal(point.p95_minutes)}`,
    slowest.get(point.as_of) ?? NONE,
  ]);
  const headings = ["Leaving at", "Took, min", "Measured", "90% range, min", "Slowest segment"];
  return table(headings, rows, { empty: "Nothing was recorded then." });
}

function slowestSegment({ detector_ids: ids, speed_mph: speeds }) {
  const index = speeds.indexOf(Math.min(...speeds.filter((mph) => mph != null)));
  return index < 0 ? NONE : `${ids[index]}, ${decimal(speeds[index], 0)} mph`;
}
