// The shapes of the map, in pixels: roads, their names, and the places of incidents.

import { shape } from "../shared/dom.js";
import { link } from "../shared/location.js";
import { speedColour } from "../shared/palette.js";
import { detectorOf, speedText } from "../shared/road.js";
import { ALERT_NAMES, isGrave } from "../shared/words.js";

const LETTER_EM = 0.6; // a guess at a letter's width, to keep labels apart
const LONGEST_LABEL = 36;
const ZOOM_BUTTONS = [56, 124]; // the pixels that they cover, at the top right

/** Each road is { corridor, first, points }. `look` has the size, the width of lines, and the font's. */
export function drawRoads(roads, incidents, look) {
  // Two directions of one road often have the same coordinates, so each is drawn to its right.
  const placed = roads.map((road) => ({ ...road, points: toTheRight(road.points, look.line / 2 + 1) }));
  const marks = incidents.filter(({ kind, eased }) => isGrave(kind) && !eased).flatMap((incident) => {
    const road = placed.find(({ corridor }) => corridor.id === incident.detector_corridor_id);
    const point = road?.points[road.corridor.detector_ids.indexOf(incident.detector_id) - road.first];
    return point ? [{ incident, point }] : [];
  });
  return [
    shape("g", { class: "casings" }, placed.map(({ points }) =>
      shape("polyline", { points: pointsText(points), "stroke-width": look.line + 2 }))),
    shape("g", { "stroke-width": look.line }, placed.map((road) => segments(road, look))),
    shape("g", {}, placed.map(({ points }) => arrow(points, look))),
    shape("g", { class: "labels", "font-size": look.font }, labels(placed, marks, look)),
    shape("g", { "font-size": look.font }, marks.toReversed().map((each) => mark(each, look))),
  ];
}

const pointsText = (points) => points.map((point) => point.map((pixels) => pixels.toFixed(1))).join(" ");

function heading(from, to) {
  const length = Math.hypot(to[0] - from[0], to[1] - from[1]) || 1;
  return [(to[0] - from[0]) / length, (to[1] - from[1]) / length];
}

function toTheRight(points, pixels) {
  return points.map((point, index) => {
    const [dx, dy] = heading(points[index - 1] ?? point, points[index + 1] ?? point);
    return [point[0] - pixels * dy, point[1] + pixels * dx];
  });
}

function segments({ corridor, first, points }, { focusable }) {
  const lines = points.slice(1).map((end, place) => {
    const mph = corridor.speed_mph[first + place];
    const { text } = detectorOf(corridor, corridor.detector_ids[first + place], first + place);
    return shape("polyline", { points: pointsText([points[place], end]), style: `stroke: ${speedColour(mph, corridor.freeMph)}` },
      shape("title", {}, `${corridor.name}\n${text}: ${speedText(mph, corridor)}${corridor.stale ? ", stale" : ""}`));
  });
  const { routes, id, name } = corridor;
  return shape("a", {
    href: link(routes.length === 1 ? { route: routes[0].id } : { corridor: id }),
    "data-key": id, "aria-label": name, tabindex: !focusable && -1,
  }, lines, corridor.stale && shape("polyline", { class: "dashes", points: pointsText(points) }));
}

function arrow(points, { line }) {
  const middle = Math.floor((points.length - 2) / 2);
  const [dx, dy] = heading(points[middle], points[middle + 1]);
  const [x, y] = [0, 1].map((axis) => (points[middle][axis] + points[middle + 1][axis]) / 2);
  const corners = [[-0.4, -0.4], [0.3, 0], [-0.4, 0.4]].map(([on, off]) =>
    [x + line * (on * dx - off * dy), y + line * (on * dy + off * dx)]);
  return shape("polyline", { class: "arrow", points: pointsText(corners) });
}

function mark({ incident, point: [x, y] }, { font, focusable }) {
  const [worst] = incident.routes;
  const name = `${ALERT_NAMES[incident.kind]}: ${worst.name}`;
  return shape("a", {
    href: link({ route: worst.id }), class: `mark ${incident.kind}${incident.stale ? " stale" : ""}`,
    "data-key": worst.id, "aria-label": name, tabindex: !focusable && -1,
    transform: `translate(${x.toFixed(1)} ${y.toFixed(1)}) scale(${font / 12})`,
  }, shape("title", {}, `${name}\n${incident.text}`),
  shape("path", { d: "M0 0-7-13a11 11 0 1 1 14 0z" }),
  shape("path", { class: "sign", d: incident.kind === "blocked" ? "M-4.5-26h9v9h-9z" : "M0-27.5l6 10h-12z" }));
}

/** Corridors first, then named detectors: each where it covers no other label, and no road. */
function labels(roads, marks, { width, height, font, focusable }) {
  const taken = marks.map(({ point: [x, y] }) => [x - font, y - 3 * font, x + font, y]);
  if (focusable) taken.push([width - ZOOM_BUTTONS[0], 0, width, ZOOM_BUTTONS[1]]);
  const cell = (pixels) => Math.floor((2 * pixels) / font);
  const covered = new Set(roads.flatMap(({ points }) => points.slice(1).flatMap((end, index) => {
    const [x, y] = points[index];
    const steps = Math.min(cell(Math.hypot(end[0] - x, end[1] - y)) + 2, 400);
    return Array.from({ length: steps }, (_, step) =>
      `${cell(x + ((end[0] - x) * step) / steps)} ${cell(y + ((end[1] - y) * step) / steps)}`);
  })));
  const isFree = ([left, top, right, bottom]) => {
    if (left < 0 || top < 0 || right > width || bottom > height) return false;
    for (let column = cell(left); column <= cell(right); column++) {
      for (let row = cell(top); row <= cell(bottom); row++) if (covered.has(`${column} ${row}`)) return false;
    }
    return taken.every((box) => right < box[0] || left > box[2] || bottom < box[1] || top > box[3]);
  };

  function place(name, candidates, kind) {
    const text = name.length > LONGEST_LABEL ? `${name.slice(0, LONGEST_LABEL - 1)}…` : name;
    const [wide, gap] = [text.length * LETTER_EM * font, 1.3 * font];
    const sides = [[gap, 0], [-gap - wide, 0], [-wide / 2, -1.4 * gap], [-wide / 2, 1.4 * gap],
      [gap / 2, gap], [gap / 2, -gap], [-gap / 2 - wide, gap], [-gap / 2 - wide, -gap]];
    for (const [x, y] of candidates) {
      for (const [dx, dy] of sides) {
        const box = [x + dx, y + dy - 0.7 * font, x + dx + wide, y + dy + 0.7 * font];
        if (!isFree(box)) continue;
        taken.push(box);
        const [anchor, at] = dx > 0 ? ["start", box[0]] : dx < -wide ? ["end", box[2]] : ["middle", x];
        return shape("text", { class: kind, x: at.toFixed(1), y: (y + dy).toFixed(1), "text-anchor": anchor }, text);
      }
    }
    return null;
  }

  const inView = ([x, y]) => x >= 0 && x <= width && y >= 0 && y <= height;
  const corridors = roads.map(({ corridor, points }) => {
    const seen = points.filter(inView);
    const candidates = [0.5, 0.35, 0.65, 0.2, 0.8].map((share) => seen[Math.floor(share * seen.length)]);
    return place(corridor.name, candidates.filter(Boolean), "road");
  });
  const detectors = focusable && roads.map(({ corridor, first, points }) => points.slice(0, -1).map((point, index) => {
    const name = corridor.detector_names[first + index];
    const apart = Math.hypot(points[index + 1][0] - point[0], points[index + 1][1] - point[1]) > 2 * font;
    return name != null && apart && inView(point) && place(name, [point]);
  }));
  return [corridors, detectors];
}
