// A card's small chart: the last hours as observed, then the latest forecast's 90% range.

import { runs } from "./fan-chart.js";
import { MINUTE } from "./format.js";
import { horizonsOf } from "./target.js";

const [WIDTH, HEIGHT] = [300, 64];

function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

export function sparkline({ latest }, points, hours) {
  const now = Date.parse(latest.as_of);
  const ahead = horizonsOf(latest).map(({ horizon_minutes: minutes, quantile_minutes: quantiles }) =>
    ({ time: now + minutes * MINUTE, quantiles }));
  if (ahead.length) ahead.unshift({ ...ahead[0], time: now });
  const [start, end] = [now - 60 * hours * MINUTE, ahead.at(-1)?.time ?? now];
  const values = [
    latest.free_flow_minutes, latest.on_time_minutes,
    ...points.flatMap((point) => point.minutes ?? point.p50_minutes ?? []),
    ...ahead.flatMap(({ quantiles }) => [quantiles["0.05"], quantiles["0.95"]]),
  ];
  const [low, high] = [Math.min(...values), Math.max(...values)];
  const at = (time, minutes) =>
    [(WIDTH * (time - start)) / (end - start), (HEIGHT * (high - minutes)) / (high - low || 1)];
  const line = (kind, corners) => shape("polyline", { class: kind, points: corners.join(" ") });
  const level = (name) => ahead.map(({ time, quantiles }) => at(time, quantiles[name]));
  const trace = (kind, some, field) => runs(some, field).map((run) =>
    line(kind, [run[0], ...run].map((point) => at(Date.parse(point.as_of), point[field]))));
  return shape("svg", { viewBox: `0 0 ${WIDTH} ${HEIGHT}`, preserveAspectRatio: "none" },
    line("limit", [at(start, latest.on_time_minutes), at(end, latest.on_time_minutes)]),
    line("fan", [...level("0.95"), ...level("0.05").reverse()]),
    line("median", level("0.5")),
    ...trace("unobserved", points.filter((point) => point.minutes == null), "p50_minutes"),
    ...trace("observed", points, "minutes"));
}
