// The corridors that have coordinates, coloured by speed. Tiles are loaded only if the server names them.

import { element, fill, shape } from "../shared/dom.js";
import { live } from "../shared/live.js";
import { darkScheme, speedScale } from "../shared/palette.js";
import { unitsOf } from "../shared/road.js";
import { drawRoads } from "./map-drawing.js";
import { fitted, milesPerUnit, moved, outlineOf, tilesOf, zoomed } from "./projection.js";

const DRAG_PIXELS = 5; // a shorter move is a click
const KEY_PIXELS = 80;
const KEYS = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, -1], ArrowDown: [0, 1] };

export const hasCoordinates = (corridor) =>
  corridor.latitudes.some((latitude, index) => latitude != null && corridor.longitudes[index] != null);

/** It draws in `frame`, and hides that while no corridor has coordinates. */
export function roadMap(frame, { movable }) {
  const tiles = element("div", { class: "tiles" });
  const svg = shape("svg", movable ? { role: "group", "aria-label": "Corridors" } : { "aria-hidden": "true" });
  const sheet = element("div", { class: "sheet" }, tiles, svg);
  const key = element("div", { class: "map-key" });
  frame.append(sheet, key);
  let corridors = [], drawnFrom = [];
  let view, chosenView = null; // until the reader moves it, the view fits the roads

  function show(given, again = true) {
    const located = given.filter(hasCoordinates);
    if (`${located.map(({ id }) => id).sort()}` !== `${corridors.map(({ id }) => id).sort()}`) chosenView = null;
    corridors = located;
    frame.hidden = !corridors.length;
    const [width, height] = [sheet.clientWidth, sheet.clientHeight];
    const from = [live.corridors, width, height, chosenView, darkScheme.matches, `${corridors.map(({ id }) => id)}`];
    if (!width || from.every((value, index) => value === drawnFrom[index])) return;
    drawnFrom = from;
    const roads = corridors.map((corridor) => ({ corridor, ...outlineOf(corridor) }));
    const font = 0.86 * parseFloat(getComputedStyle(frame).fontSize);
    view = chosenView ?? fitted(roads.flatMap(({ points }) => points), width, height, 3 * font);
    const toPixels = ([x, y]) => [(x - view.x) * view.scale + width / 2, (y - view.y) * view.scale + height / 2];
    const look = { width, height, font, line: (movable ? 0.66 : 0.5) * font, focusable: movable };
    fill(svg, drawRoads(roads.map((road) => ({ ...road, points: road.points.map(toPixels) })), live.incidents, look));
    fill(tiles, live.tiles && tilesOf(view, width, height).map(tile));
    fill(key, legend(corridors, view));
    if (again && sheet.clientHeight !== height) show(given, false); // the key took some of the room
  }

  function look(next) {
    chosenView = next;
    show(corridors);
  }

  if (movable) letMove(sheet, () => view, look);
  return { show, zoom: (factor) => look(zoomed(view, factor)), fit: () => look(null) };
}

function letMove(sheet, view, look) {
  let start = null, dragged = false;
  Object.assign(sheet, { tabIndex: 0, role: "group", ariaLabel: "Map. Arrow keys move it; plus and minus zoom." });
  sheet.ondragstart = () => false;
  sheet.onpointerdown = (event) => {
    [start, dragged] = [event.button === 0 ? event : null, false];
  };
  // While it is dragged the drawing only slides, which is quick however many roads there are.
  const slide = (text) => [...sheet.children].forEach((layer) => (layer.style.translate = text));
  sheet.onpointermove = ({ clientX, clientY, pointerId, buttons }) => {
    if (!buttons || start?.pointerId !== pointerId) return;
    const [dx, dy] = [clientX - start.clientX, clientY - start.clientY];
    if (!(dragged ||= Math.hypot(dx, dy) > DRAG_PIXELS)) return;
    sheet.setPointerCapture(pointerId);
    slide(`${dx}px ${dy}px`);
  };
  sheet.onpointerup = sheet.onpointercancel = ({ type, clientX, clientY }) => {
    slide("");
    if (start && dragged && type === "pointerup") look(moved(view(), start.clientX - clientX, start.clientY - clientY));
    start = null;
  };
  sheet.addEventListener("wheel", (event) => {
    event.preventDefault();
    const { left, top, width, height } = sheet.getBoundingClientRect();
    const factor = 2 ** (-Math.max(Math.min(event.deltaY, 100), -100) / 250);
    look(zoomed(view(), factor, [event.clientX - left - width / 2, event.clientY - top - height / 2]));
  }, { passive: false });
  sheet.onkeydown = (event) => {
    const [step, factor] = [KEYS[event.key], { "+": 2, "=": 2, "-": 0.5 }[event.key]];
    if ((!step && !factor) || event.ctrlKey || event.metaKey || event.altKey) return;
    event.preventDefault();
    look(step ? moved(view(), KEY_PIXELS * step[0], KEY_PIXELS * step[1]) : zoomed(view(), factor));
  };
}

function tile({ left, top, size, ...numbers }) {
  const src = live.tiles.address.replace(/\{([xyz])\}/g, (_, name) => numbers[name]);
  // Public tile servers refuse a request that does not say which site it is for.
  return element("img", {
    referrerpolicy: "origin", src, alt: "", "data-key": src,
    style: `left: ${left}px; top: ${top}px; width: ${size + 0.5}px; height: ${size + 0.5}px`,
  });
}

function legend(corridors, view) {
  const stops = speedScale().map(([place, colour]) => `${colour} ${100 * place}%`);
  const units = unitsOf(corridors.find((corridor) => corridor.units !== "metric") ?? corridors[0]);
  const perPixel = (milesPerUnit(view.y) * units.perMile) / view.scale;
  const decade = 10 ** Math.floor(Math.log10(90 * perPixel));
  const length = +(decade * [5, 2, 1].find((step) => step * decade <= 90 * perPixel)).toPrecision(1);
  const swatch = (kind, style) => element("i", { class: kind, style });
  return [
    element("span", {}, "Standing", swatch("scale", `background: linear-gradient(90deg, ${stops})`), "Free flow"),
    corridors.some(({ speed_mph: speeds }) => speeds.includes(null)) && element("span", {}, swatch("missing"), "Not measured"),
    corridors.some(({ stale }) => stale) && element("span", {}, swatch("dashes"), "Stale"),
    element("span", {}, swatch("ruler", `width: ${Math.round(length / perPixel)}px`),
      `${length} ${length === 1 ? units.length.replace("miles", "mile") : units.length}`),
    live.tiles?.credit && element("span", {}, live.tiles.credit),
  ];
}
