// Draws the fan chart over the speed map, on one time axis.
// The axis counts milliseconds and is labelled here, because Plotly's dates know no time zones
// and would fold the hour that repeats in autumn.

import { element } from "./dom.js";
import { fanChart } from "./fan-chart.js";
import { HOUR, MINUTE, clock, dayName, dayOf } from "./format.js";
import { colour } from "./palette.js";
import { speedMap } from "./speed-map.js";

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
  await loadPlotly();
  if (!parts.fan.isConnected) return;
  const width = parts.fan.clientWidth;
  const narrow = width < 600;
  for (const [node, chart] of [[parts.fan, fanChart(view)], [parts.speeds, speedMap(view, narrow)]]) {
    const axis = { fixedrange: true, zeroline: false, gridcolor: colour("rule") };
    const empty = { text: "Nothing was recorded then.", xref: "paper", yref: "paper", showarrow: false };
    const layout = {
      width,
      height: node.clientHeight,
      margin: { l: narrow ? 44 : 52, r: narrow ? 46 : 64, t: 10, b: 26 },
      font: { family: "system-ui, sans-serif", size: 12, color: colour("muted") },
      hoverlabel: { bgcolor: colour("panel"), bordercolor: colour("muted"), font: { color: colour("ink") } },
      paper_bgcolor: "rgba(0, 0, 0, 0)",
      plot_bgcolor: "rgba(0, 0, 0, 0)",
      showlegend: false,
      dragmode: false,
      ...(chart.data.length ? chart.layout : { annotations: [empty] }),
      xaxis: { ...axis, ...timeAxis(view, width), ...chart.layout?.xaxis, visible: !!chart.data.length },
      yaxis: { ...axis, ...chart.layout?.yaxis, visible: !!chart.data.length },
    };
    await Plotly.react(node, chart.data, layout, { displayModeBar: false });
  }
}

export function dropCharts(parts) {
  for (const node of [parts.fan, parts.speeds]) globalThis.Plotly?.purge(node);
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
