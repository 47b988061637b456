// Draws charts with Plotly. The fan chart and the speed map share one time axis.
// The axis counts milliseconds and is labelled here, because Plotly's dates know no time zones
// and would fold the hour that repeats in autumn.

import { element } from "../shared/dom.js";
import { HOUR, MINUTE, clock, dayName, dayOf } from "../shared/format.js";
import { colour } from "../shared/palette.js";
import { fanChart } from "./fan-chart.js";
import { speedMap } from "./speed-map.js";

const NARROW_PIXELS = 600;
const MARGIN = { l: 48, r: 24, t: 10, b: 26 };

let loading;

/** Plotly is large, so only a route's page loads it. */
function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = element("script", { src: "plotly.js" });
    script.onload = resolve;
    script.onerror = () => {
      loading = null;
      reject(new Error("The charts could not be loaded."));
    };
    document.head.append(script);
  });
  return loading;
}

export async function drawCharts(parts, view) {
  const width = parts.fan.clientWidth;
  const speeds = speedMap(view, width < NARROW_PIXELS, parts.speeds.clientHeight - MARGIN.t - MARGIN.b);
  const margin = { l: Math.max(speeds.left ?? 0, MARGIN.l), r: width < NARROW_PIXELS ? 50 : 64 };
  const times = timeAxis(view, width - margin.l);
  for (const [node, { data, layout }] of [[parts.fan, fanChart(view)], [parts.speeds, speeds]]) {
    await drawChart(node, { data, layout: { ...layout, margin, xaxis: { ...times, ...layout?.xaxis } } });
  }
}

/** Gives a chart the page's look, and the size of its node. */
export async function drawChart(node, { data, layout }) {
  await loadPlotly();
  if (!node.isConnected) return;
  const axis = { fixedrange: true, zeroline: false, gridcolor: colour("rule"), visible: data.length > 0 };
  const empty = { text: "Nothing was recorded then.", xref: "paper", yref: "paper", showarrow: false };
  await Plotly.react(node, data, {
    width: node.clientWidth,
    height: node.clientHeight,
    font: { family: "system-ui, sans-serif", size: 12, color: colour("muted") },
    hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("muted"), font: { color: colour("ink") } },
    paper_bgcolor: "rgba(0, 0, 0, 0)",
    plot_bgcolor: "rgba(0, 0, 0, 0)",
    showlegend: false,
    dragmode: false,
    ...(data.length ? layout : { annotations: [empty] }),
    margin: { ...MARGIN, ...layout.margin },
    xaxis: { ...axis, ...layout.xaxis },
    yaxis: { ...axis, ...layout.yaxis },
  }, { displayModeBar: false });
}

export function dropCharts(nodes) {
  for (const node of nodes) if (node.data) Plotly.purge(node);
}

function timeAxis({ route, day, points }, width) {
  if (!points.length) return {};
  const { latest, timezone } = route;
  const start = Date.parse(points[0].as_of) - points[0].period_minutes * MINUTE;
  const ahead = day ? 0 : (latest.forecasts.at(-1)?.horizon_minutes ?? 0);
  const end = Date.parse(points.at(-1).as_of) + ahead * MINUTE;
  const room = (end - start) / MINUTE / (width / 90);
  const step = [15, 30, 60, 120, 180, 360, 720, 1440].find((minutes) => minutes >= room) ?? 1440;
  const quarter = HOUR / 4;
  let ticks = [];
  for (let time = Math.ceil(start / quarter) * quarter; time <= end; time += quarter) {
    const [hours, minutes] = clock(time, timezone).split(":").map(Number);
    if ((60 * hours + minutes) % step === 0) ticks.push(time);
  }
  ticks = ticks.filter((_, index) => index % Math.ceil(room / step) === 0);
  const label = (time) =>
    clock(time, timezone) === "00:00" ? dayName(dayOf(time, timezone), {}) : clock(time, timezone);
  return { type: "linear", range: [start, end], tickvals: ticks, ticktext: ticks.map(label), tickangle: 0 };
}
