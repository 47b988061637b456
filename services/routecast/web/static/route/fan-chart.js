// What is typical, what was forecast, what then happened, and the latest forecast's fan.

import { MINUTE, clock, decimal, percent } from "../shared/format.js";
import { colour } from "../shared/palette.js";
import { estimated, horizonsOf } from "./target.js";

const FAN = [["0.05", "0.95"], ["0.1", "0.9"], ["0.25", "0.75"]];

/** A period is drawn at its middle, in line with its column of the speed map. */
const middle = (point) => Date.parse(point.as_of) - (point.period_minutes * MINUTE) / 2;

export function missed({ minutes, p05_minutes: low, p95_minutes: high }) {
  return minutes != null && low != null && (minutes < low || minutes > high);
}

export function fanChart({ route, day, points }) {
  if (!points.length) return { data: [] };
  const { latest, timezone } = route;
  const forecast = runs(points, "p05_minutes").map((run) =>
    outline(run.map(middle), run.map((p) => p.p05_minutes), run.map((p) => p.p95_minutes)));
  const [known, observed] = [runs(points, "minutes"), runs(points, "observed_minutes")];
  const describe = (p) =>
    `leaving at ${clock(Date.parse(p.as_of) - p.period_minutes * MINUTE, timezone)}: ${decimal(p.minutes)} min` +
    (estimated(p) ? `, estimated; ${percent(p.measured_share)} measured` : "") +
    `<br>forecast ${decimal(p.p05_minutes)} to ${decimal(p.p95_minutes)}` +
    (p.typical_median_minutes == null ? "" : `<br>typical ${decimal(p.typical_median_minutes)}`);
  const at = (some) => ({
    x: some.map((p) => p && middle(p)), y: some.map((p) => p && p.minutes), hoverinfo: "skip",
  });
  const trace = (name, stretches, style) => {
    const joined = stretches.flatMap((run) => [...run, null]);
    return { ...at(joined), mode: "lines", line: { color: colour("ink"), ...style }, name,
      text: joined.map((p) => p && describe(p)), hoverinfo: "text" };
  };
  const data = [
    ...typicalBand(points, day ? [] : typicalAhead(latest)),
    ...forecast.map((shape) => ({ ...shape, fillcolor: colour("accent", 0.22) })),
    trace("estimated", known.filter((run) => run.some(estimated)), { width: 1.6, dash: "3px,2px" }),
    trace("observed", observed, { width: 1.8 }),
    { ...at(known.filter((run) => run.length === 1).flat()), mode: "markers",
      marker: { color: colour("ink"), size: 4 } },
    { ...at(points.filter(missed)), mode: "markers",
      marker: { symbol: "x-thin", size: 6, line: { color: colour("warn"), width: 1.6 } } },
    ...(day ? [] : fan(route)),
  ];
  const line = { type: "line", line: { color: colour("muted"), width: 1, dash: "dot" } };
  const level = (minutes, text, yanchor) => ({
    shape: { ...line, xref: "paper", x0: 0, x1: 1, y0: minutes, y1: minutes },
    note: { text, xref: "paper", x: 1, xanchor: "left", y: minutes, yanchor, showarrow: false, font: { size: 10 } },
  });
  const levels = [level(latest.on_time_minutes, "on time", "bottom"), level(latest.free_flow_minutes, "free flow", "top")];
  const now = Date.parse(latest.as_of);
  return {
    data,
    layout: {
      hovermode: "closest",
      hoverdistance: 60,
      yaxis: { title: { text: "minutes", standoff: 4 } },
      annotations: levels.map(({ note }) => note),
      shapes: [
        ...levels.map(({ shape }) => shape),
        ...(day ? [] : [{ ...line, yref: "paper", x0: now, x1: now, y0: 0, y1: 1 }]),
      ],
    },
  };
}

/** Each horizon's typical trip, at the middle of the period in which it leaves. */
function typicalAhead({ typical_trips: trips, as_of: asOf, period_minutes: period }) {
  return trips.map((trip) => ({
    as_of: new Date(Date.parse(asOf) + trip.horizon_minutes * MINUTE).toISOString(), period_minutes: period,
    typical_low_minutes: trip.low_minutes, typical_median_minutes: trip.median_minutes, typical_high_minutes: trip.high_minutes,
  }));
}

function typicalBand(points, ahead) {
  const stretches = runs([...points, ...ahead.slice(0, 1)], "typical_median_minutes");
  if (ahead.length) stretches.at(-1).push(...ahead.slice(1));
  return stretches.flatMap((run) => {
    const [x, at] = [run.map(middle), (level) => run.map((point) => point[`typical_${level}_minutes`])];
    return [
      { ...outline(x, at("low"), at("high")), fillcolor: colour("typical", 0.22) },
      { x, y: at("median"), name: "typical", mode: "lines", hoverinfo: "skip",
        line: { color: colour("typical"), width: 1.5, dash: "8px,3px" } },
    ];
  });
}

function fan({ latest, stale, timezone }) {
  if (latest.blocked || !latest.forecasts.length) return [];
  // Each horizon holds throughout its target period.
  const knots = horizonsOf(latest).flatMap((horizon) => [0, latest.period_minutes].map((minutes) =>
    ({ x: Date.parse(horizon.target_start) + minutes * MINUTE, quantiles: horizon.quantile_minutes })));
  const x = knots.map((knot) => knot.x);
  const at = (level) => knots.map((knot) => knot.quantiles[level]);
  const tone = stale ? "muted" : "accent";
  const text = knots.map(({ x, quantiles: q }) => `${clock(x, timezone)}: expect ` +
    `${decimal(q["0.5"])} min<br>90% from ${decimal(q["0.05"])} to ${decimal(q["0.95"])}`);
  return [
    ...FAN.map(([low, high]) => ({ ...outline(x, at(low), at(high)), fillcolor: colour(tone, 0.28) })),
    { x, y: at("0.5"), mode: "lines", line: { color: colour(tone), width: 2 }, text, hoverinfo: "text" },
  ];
}

function outline(x, low, high) {
  return {
    x: [...x, ...x.toReversed()], y: [...high, ...low.toReversed()],
    mode: "lines", line: { width: 0 }, fill: "toself", hoverinfo: "skip",
  };
}

/** Stretches of consecutive periods that have a value. Nothing is drawn across a gap. */
function runs(points, field) {
  const found = [];
  for (const point of points.filter((candidate) => candidate[field] != null)) {
    const last = found.at(-1)?.at(-1);
    const follows = last && middle(point) - middle(last) < 1.5 * point.period_minutes * MINUTE;
    if (follows) found.at(-1).push(point);
    else found.push([point]);
  }
  return found;
}
