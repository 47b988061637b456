// Speed by time and distance along the route.

import { MINUTE, clock, decimal } from "./format.js";
import { WORST_FIRST, colour } from "./palette.js";

/** Plotly reads tags and entities in its labels. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

export function speedMap({ route, speeds }, narrow) {
  if (!speeds.length) return { data: [] };
  // Rows are the newest layout's. Older periods are matched to them by detector.
  const { detector_ids: ids, length_miles: lengths } = speeds.at(-1);
  const miles = lengths.reduce((edges, length) => [...edges, edges.at(-1) + length], [0]);
  const edges = [], columns = [];
  for (const period of speeds) {
    const end = Date.parse(period.as_of);
    const start = end - Math.round(period.period_minutes * MINUTE);
    if (edges.length && start > edges.at(-1)) columns.push({ mph: new Map(), time: "" });
    if (!edges.length || start > edges.at(-1)) edges.push(start);
    edges.push(end);
    columns.push({
      mph: new Map(period.detector_ids.map((id, index) => [id, period.speed_mph[index]])),
      time: clock(end, route.timezone),
    });
  }
  const describe = (id, { mph, time }) => `${plain(id)}, ${time}: ${decimal(mph.get(id), 0)} mph`;
  // The scale ends near the route's own free flow, so that it suits a street as well as a freeway.
  const freeMph = (60 * miles.at(-1)) / route.latest.free_flow_minutes;
  const heatmap = {
    type: "heatmap", x: edges, y: miles,
    z: ids.map((id) => columns.map(({ mph }) => mph.get(id) ?? null)),
    text: ids.map((id) => columns.map((column) => describe(id, column))),
    hoverinfo: "text", hoverongaps: false,
    colorscale: WORST_FIRST, zmin: 0, zmax: 10 * Math.ceil(freeMph / 10),
    colorbar: { title: { text: "mph" }, thickness: 10, outlinewidth: 0, x: 1, xpad: narrow ? 4 : 10, ypad: 0 },
  };
  const unmeasured = {
    type: "rect", layer: "below", x0: edges[0], x1: edges.at(-1), y0: 0, y1: miles.at(-1),
    fillcolor: colour("missing"), line: { width: 0 },
  };
  return {
    data: [heatmap],
    layout: {
      shapes: [unmeasured],
      xaxis: { showgrid: false },
      yaxis: { title: { text: "miles", standoff: 4 }, range: [0, miles.at(-1)], showgrid: false },
    },
  };
}
