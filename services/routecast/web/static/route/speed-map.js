// Speed by time and place along the route.

import { MINUTE, clock, decimal } from "../shared/format.js";
import { colour, speedScale } from "../shared/palette.js";
import { converted, detectorOf, speedText, unitsOf } from "../shared/road.js";

const LABEL_PIXELS = 15; // the least between two labels
const LETTER_PIXELS = 6.8;
const LONGEST_NAME = 22;

/** Plotly reads tags and entities in its labels. */
const plain = (text) => text.replaceAll("&", "&amp;").replaceAll("<", "&lt;").replaceAll(">", "&gt;");

/** `left` is the margin that its labels need. */
export function speedMap({ route: { corridor, timezone }, speeds }, narrow, height) {
  if (!speeds.length) return { data: [] };
  // Rows are the newest layout's. Older periods are matched to them by detector.
  const { detector_ids: ids, length_miles: lengths } = speeds.at(-1);
  const detectors = ids.map((id) => detectorOf(corridor, id));
  const along = lengths.reduce((ends, miles) => [...ends, ends.at(-1) + converted(miles, corridor)], [0]);
  const edges = [], columns = [];
  for (const period of speeds) {
    const end = Date.parse(period.as_of);
    const start = end - Math.round(period.period_minutes * MINUTE);
    if (edges.length && start > edges.at(-1)) columns.push({ mph: new Map(), time: "" });
    if (!edges.length || start > edges.at(-1)) edges.push(start);
    edges.push(end);
    columns.push({
      mph: new Map(period.detector_ids.map((id, index) => [id, period.speed_mph[index]])),
      time: `${clock(start, timezone)} to ${clock(end, timezone)}`,
    });
  }
  const heatmap = {
    type: "heatmap", x: edges, y: along,
    z: ids.map((id) => columns.map(({ mph }) => converted(mph.get(id), corridor))),
    text: detectors.map(({ id, text }) =>
      columns.map(({ mph, time }) => `${plain(text)}<br>${time}: ${speedText(mph.get(id), corridor)}`)),
    hoverinfo: "text", hoverongaps: false,
    // The scale ends at the corridor's own free flow, so that it suits a street as well as a freeway.
    colorscale: speedScale(), zmin: 0, zmax: converted(corridor.freeMph, corridor),
    colorbar: {
      title: { text: unitsOf(corridor).speed }, thickness: 10, outlinewidth: 0, x: 1, xpad: narrow ? 4 : 10, ypad: 0,
    },
  };
  const unmeasured = {
    type: "rect", layer: "below", x0: edges[0], x1: edges.at(-1), y0: 0, y1: along.at(-1),
    fillcolor: colour("missing"), line: { width: 0 },
  };
  const { left, ...places } = placeAxis(detectors, along, unitsOf(corridor), narrow, height);
  return {
    data: [heatmap],
    left,
    layout: {
      shapes: [unmeasured],
      xaxis: { showgrid: false },
      yaxis: { ...places, range: [0, along.at(-1)], showgrid: false },
    },
  };
}

/** Each detector's name and milepost where its segment starts, as many as fit. Or else distances. */
function placeAxis(detectors, along, units, narrow, height) {
  const hasPosts = detectors.some(({ post }) => post != null);
  const named = detectors.some(({ name }) => name != null) && !(narrow && hasPosts);
  const title = (text) => ({ title: { text, standoff: 4 } });
  if (!named && !hasPosts) return title(`${units.length} from the start`);
  const longest = narrow ? 9 : LONGEST_NAME;
  const ticks = [];
  detectors.forEach(({ name, post }, index) => {
    const short = named && name != null && (name.length > longest ? `${name.slice(0, longest - 1)}…` : name);
    const text = [short, post != null && decimal(post)].filter(Boolean).join("  ");
    const room = !ticks.length || ((along[index] - ticks.at(-1).at) / along.at(-1)) * height >= LABEL_PIXELS;
    if (text && room) ticks.push({ at: along[index], text });
  });
  return {
    ...(hasPosts && title(units.post)),
    tickvals: ticks.map(({ at }) => at), ticktext: ticks.map(({ text }) => plain(text)),
    ticks: "outside", ticklen: 3, tickfont: { size: 11 },
    left: LETTER_PIXELS * Math.max(...ticks.map(({ text }) => text.length)) + (hasPosts ? 28 : 10),
  };
}
