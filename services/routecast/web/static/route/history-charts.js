// Travel times day by day and by hour. Of two spans, the first is drawn in grey.

import { dayName, daysName, decimal } from "../shared/format.js";
import { colour } from "../shared/palette.js";
import { weighted } from "./history.js";

const HOURS = Array.from({ length: 24 }, (_, hour) => hour);
const LABEL_PIXELS = 70;

const tone = (index, spans) => colour(index < spans.length - 1 ? "muted" : "accent");

function layoutOf(spans, xaxis) {
  return {
    showlegend: spans.length > 1,
    legend: { orientation: "h", x: 0, y: 1, yanchor: "bottom", itemclick: false, itemdoubleclick: false },
    margin: { t: spans.length > 1 ? 30 : 10 },
    xaxis: { ticklabelstandoff: 5, ...xaxis },
    yaxis: { title: { text: "minutes", standoff: 4 }, rangemode: "tozero" },
  };
}

export function dayChart({ spans }, width) {
  const days = spans.flatMap((span) => span.daily.map(({ day }) => day)).sort();
  const data = spans.flatMap(({ daily, from, to }, index) => (daily.length ? [{
    type: "bar", name: daysName(from, to), marker: { color: tone(index, spans), opacity: 0.8 },
    x: daily.map((row) => row.day), y: daily.map((row) => row.mean_minutes),
    error_y: {
      symmetric: false, array: daily.map((row) => row.p95_minutes - row.mean_minutes), arrayminus: daily.map(() => 0),
      color: tone(index, spans), thickness: 1.2, width: days.length > 60 ? 0 : 3,
    },
    hovertext: daily.map((row) =>
      `${dayName(row.day)}<br>mean ${decimal(row.mean_minutes)} min, 95th percentile ${decimal(row.p95_minutes)}`),
    hoverinfo: "text",
  }] : []));
  const ticks = days.filter((_, index) => index % Math.ceil((days.length * LABEL_PIXELS) / width) === 0);
  const axis = { type: "category", categoryorder: "category ascending", showgrid: false, tickangle: 0 };
  return { data, layout: layoutOf(spans, { ...axis, tickvals: ticks, ticktext: ticks.map((day) => dayName(day, {})) }) };
}

export function meansByHour({ hourly }) {
  return HOURS.map((hour) => ({
    hour, mean_minutes: weighted(hourly.filter((row) => row.hour === hour), "mean_minutes", "periods"),
  }));
}

export function hourChart({ spans }) {
  const named = (hour) => `${`${hour}`.padStart(2, "0")}:00`;
  const data = spans.flatMap((span, index) => {
    const means = meansByHour(span).map((row) => row.mean_minutes);
    return span.hourly.length ? [{
      name: daysName(span.from, span.to), mode: "lines+markers", marker: { size: 5 },
      line: { color: tone(index, spans), width: 2, dash: index < spans.length - 1 ? "dash" : "solid" },
      x: HOURS.map((hour) => hour + 0.5), y: means,
      text: HOURS.map((hour) => `${named(hour)} to ${named(hour + 1)}: ${decimal(means[hour])} min`), hoverinfo: "text",
    }] : [];
  });
  const ticks = [0, 6, 12, 18, 24];
  return { data, layout: layoutOf(spans, { range: [0, 24], tickvals: ticks, ticktext: ticks.map(named) }) };
}
