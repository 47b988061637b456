// All routes at a glance, at a desk or on a wall.

import { change, element, fill, mount } from "../shared/dom.js";
import { download } from "../shared/download.js";
import { clock, count } from "../shared/format.js";
import { live } from "../shared/live.js";
import { link, setParameters } from "../shared/location.js";
import { darkScheme } from "../shared/palette.js";
import { isWorse } from "../shared/words.js";
import { filterForm, filterOf } from "./filters.js";
import { leadingIncidents } from "./incidents.js";
import { ordered } from "./ranking.js";
import { roadMap } from "./road-map.js";
import { routeRecord, routeRow, state } from "./route-row.js";

const LEADING_INCIDENTS = 4;
const WALL_ROWS = 32; // network.css sizes them to fill the screen
const ONLY = new Map([
  ["trouble", (route) => route.blocked || isWorse(route)],
  ["alerts", (route) => Object.keys(route.alerts).length > 0],
  ["stale", (route) => route.stale],
]);

export function overviewPage() {
  const parts = mount("routes");
  const showForm = filterForm(parts.filters);
  const map = roadMap(parts.map, { movable: false });
  const rows = new Map(); // by route id: its node, and what that was drawn from
  let listed = [];

  const leaveWall = ({ key }) => key === "Escape" && isWall() && setParameters({ wall: null }, { step: true });
  const isWall = () => document.documentElement.classList.contains("wall");
  addEventListener("keydown", leaveWall);
  parts.download.onclick = () => download("routes", listed.map(routeRecord));

  function row(route, options) {
    const { speed_mph: speeds, name, units, detector_names: names } = route.corridor;
    const from = [route.source, speeds, name, units, names, state(route), darkScheme.matches, ...Object.values(options)];
    const old = rows.get(route.id);
    if (old?.from.every((value, index) => value === from[index])) return old.node;
    const fresh = routeRow(route, options);
    rows.set(route.id, { from, node: old ? change(old.node, fresh) : fresh });
    return rows.get(route.id).node;
  }

  function show(values) {
    const wall = Boolean(values.wall);
    document.documentElement.classList.toggle("wall", wall);
    showForm(values);
    parts.wall.href = link({ ...values, wall: wall ? null : 1 });
    fill(parts.wall, wall ? "Leave wall mode" : "Wall mode");
    const [all, filter] = [[...live.routes.values()], filterOf(values)];
    const wanted = ONLY.get(values.only) ?? (() => true);
    // A row that has the focus stays, even once its alert has ended.
    const focused = document.activeElement.closest("tbody tr")?.dataset.key;
    listed = ordered(all.filter((route) => filter.route(route) && (wanted(route) || route.id === focused)), values.order);
    // A bad corridor's calm routes must not push another corridor's bad ones off the wall.
    const onWall = wall && new Set(ordered(listed, "worst").slice(0, WALL_ROWS));
    const shown = wall ? listed.filter((route) => onWall.has(route)) : listed;

    const top = parts.table.getBoundingClientRect().top;
    fill(parts.count, live.ready && tally(all, listed));
    fill(parts.incidents, leadingIncidents(filter, LEADING_INCIDENTS));
    // On a phone the incidents are above the table, and must not push it from under the reader.
    if (top < 0) scrollBy(0, parts.table.getBoundingClientRect().top - top);
    fill(parts.rows, shown.map((route, index) => row(route, {
      startsGroup: route.corridor !== shown[index - 1]?.corridor,
      detector: filter.route(route).detector,
    })));
    parts.table.hidden = !shown.length;
    parts.table.classList.toggle("ungrouped", all.every((route) => route.name === route.corridor.name));
    parts.table.classList.toggle("few", shown.length <= WALL_ROWS / 2);
    parts.table.style.setProperty("--rows", shown.length);
    parts.key.hidden = !shown.length;
    fill(parts.rest, rest(all, listed, shown));
    const zones = new Set(listed.map((route) => route.corridor.timezone));
    fill(parts.clock, zones.size === 1 && clock(live.now(), [...zones][0]));
    map.show([...new Set(listed.map((route) => route.corridor))]);
    const trouble = live.incidents.filter(({ stale, routes }) => !stale && ONLY.get("trouble")(routes[0])).length;
    document.title = `${trouble ? `(${trouble}) ` : ""}routecast`;
  }

  function close() {
    removeEventListener("keydown", leaveWall);
    document.documentElement.classList.remove("wall");
  }

  return { show, close };
}

function tally(all, listed) {
  if (!all.length) return "No forecasts yet. Routes appear here as soon as a period closes.";
  const current = all.filter((route) => !route.stale);
  const numbers = {
    blocked: current.filter((route) => route.blocked).length,
    "worse than usual": current.filter((route) => !route.blocked && isWorse(route)).length,
    stale: all.length - current.length,
  };
  const facts = Object.entries(numbers).filter(([, number]) => number).map(([what, number]) => `${number} ${what}`);
  const part = listed.length < all.length ? `${listed.length} of ` : "";
  return [part + count(all.length, "route"), ...facts].join(" · ");
}

function rest(all, listed, shown) {
  if (all.length && !listed.length) return ["No route matches. ", element("a", { href: "#" }, "Show all")];
  const unseen = listed.filter((route) => !shown.includes(route));
  const trouble = unseen.filter(ONLY.get("trouble")).length;
  return [
    unseen.length > 0 && `And ${count(unseen.length, "more route")}: ${trouble || "none"} blocked or worse than usual. `,
    shown.some((route) => route.typical_minutes == null && route.expect_minutes != null && !route.blocked) &&
      "* Against free flow, until a like day has been seen at this time.",
  ];
}
