// All alerts: those in force, by their cause, and those that have ended.

import { getAll } from "../shared/api.js";
import { complain, element, fill, mount, table } from "../shared/dom.js";
import { download } from "../shared/download.js";
import { MINUTE, addDays, count, dayAndClock, dayOf, daysName, duration, stamp } from "../shared/format.js";
import { live } from "../shared/live.js";
import { validDay } from "../shared/location.js";
import { ALERT_NAMES, alertTitle, isGrave } from "../shared/words.js";
import { filterForm, filterOf } from "./filters.js";
import { incidentCard, listed, routeLink } from "./incidents.js";

const USUAL_DAYS = 7;
const ROWS_AT_ONCE = 100;
const NAMED_ROUTES = 3;
const NAMED_ON_A_CARD = 12;
const TOGETHER_MS = 15 * MINUTE; // feeds that fell silent this close in time had one outage
const PAUSE_MS = 3000; // between two fetches of the same days

export function alertsPage() {
  const parts = mount("alerts");
  const showForm = filterForm(parts.filters);
  let values, range, inForce = [], ended = [];
  let past = null, asked = {}, most = ROWS_AT_ONCE, closed = false;
  document.title = "Alerts · routecast";
  fill(parts.filters.elements.kind, element("option", { value: "" }, "All kinds"),
    Object.entries(ALERT_NAMES).map(([value, name]) => element("option", { value }, name)));
  parts.more.onclick = () => {
    most += ROWS_AT_ONCE;
    show(values);
  };
  parts.download.onclick = () => download(`alerts ${range.from} ${range.to}`,
    [...inForce.flatMap(openRecords), ...ended.flat().map(record)]);

  function show(given) {
    values = given;
    const to = validDay(values.to) ?? latestDay();
    range = { from: validDay(values.from) ?? addDays(to, 1 - USUAL_DAYS), to };
    showForm({ ...values, ...range });
    if (!live.ready) return;
    const filter = filterOf(values);
    inForce = live.incidents.filter(({ routes }) =>
      routes.some((route) => filter.route(route) && (!values.kind || route.alerts[values.kind])));
    const cards = (grave) => inForce.filter(({ kind }) => isGrave(kind) === grave).map((each) => incidentCard(each, NAMED_ON_A_CARD));
    const routes = inForce.reduce((sum, incident) => sum + incident.routes.length, 0);
    fill(parts.count, inForce.length ? `${inForce.length} in force, on ${count(routes, "route")}` : "None in force");
    fill(parts.grave, cards(true));
    fill(parts.lesser, cards(false));
    fill(parts.calm, values.q || values.corridor || values.kind ? "No grave alert matches."
      : "No route is blocked or worse than usual, and no feed is silent.");
    parts.calm.hidden = parts.grave.children.length > 0;
    parts["lesser-heading"].hidden = !parts.lesser.children.length;
    fill(parts.span, range.from <= range.to && daysName(range.from, range.to));
    load();
    ended = together((past ?? []).filter((alert) =>
      (!values.kind || alert.kind === values.kind) && filter.route(alert.route)));
    const empty = range.from > range.to ? "The range ends before it starts." : past ? "None ended then." : "Loading…";
    const some = ended.slice(0, most);
    fill(parts.ended, table(["Started", "Alert", "Routes", "Lasted"], some.map(row),
      { empty, words: [1, 2], keys: some.map(([first]) => `${first.started_at} ${first.kind} ${first.route_id}`) }));
    parts.more.hidden = ended.length <= most;
  }

  /** Again when the days change, or the alerts in force do. */
  async function load() {
    const days = JSON.stringify(range);
    const open = JSON.stringify([...live.routes.values()].map(({ alerts }) => Object.keys(alerts)));
    if (days === asked.days && (open === asked.open || Date.now() - asked.at < PAUSE_MS)) return;
    if (days !== asked.days) past = null;
    const mine = (asked = { days, open, at: Date.now() });
    if (range.from > range.to) return;
    const found = await getAll("reports/alerts", range).catch((error) => error);
    if (closed || mine !== asked) return;
    complain("page", found.message ? `Not updating. ${found.message}` : "");
    if (found.message) return void (asked.open = null);
    past = found.filter((alert) => alert.ended_at != null).map(placed);
    show(values);
  }

  return { show, close: () => (closed = true) };
}

function latestDay() {
  const days = [...live.routes.values()].map((route) => dayOf(Date.parse(route.as_of) - 1, route.corridor.timezone));
  return days.sort().at(-1) ?? dayOf(live.now(), "UTC");
}

/** A road that is no longer forecast has alerts, but no route. */
function placed(alert) {
  const former = { id: alert.route_id, name: alert.route_id, corridor: { detector_ids: [] }, span: [0, 0] };
  const route = live.routes.get(alert.route_id) ?? former;
  const [start, end] = [alert.started_at, alert.ended_at].map(Date.parse);
  // Its own local time gives the offset, where the zone is not known.
  const zone = route.corridor.timezone ?? "UTC";
  const shift = route === former ? Date.parse(`${alert.local_started_at}Z`) - start : 0;
  return { ...alert, route, start, end, zone, shift, detectors: new Set(route.corridor.detector_ids.slice(...route.span)) };
}

/** Alerts of one kind that overlap in time and on the road are told once. Newest first. */
function together(alerts) {
  const groups = [];
  let lasting = [];
  for (const alert of alerts.toSorted((a, b) => a.start - b.start)) {
    lasting = lasting.filter((group) => group.some((other) => other.end > alert.start));
    const shares = (other) => other.kind === alert.kind && other.end > alert.start &&
      (alert.kind === "silent_feed" ? alert.start - other.start <= TOGETHER_MS
        : [...alert.detectors].some((id) => other.detectors.has(id)));
    const group = lasting.find((each) => each.some(shares));
    if (group) group.push(alert);
    else lasting.push(groups[groups.push([alert]) - 1]);
  }
  return groups.reverse();
}

function row(group) {
  const [first] = group;
  const routes = [...new Map(group.map(({ route }) => [route.id, route])).values()];
  const unnamed = routes.length - NAMED_ROUTES;
  return [
    dayAndClock(first.start + first.shift, first.zone),
    [element("span", { class: isGrave(first.kind) && "warn" }, alertTitle(first.kind)),
      element("small", {}, first.kind === "silent_feed" ? first.detail : `At its start: ${first.detail}`)],
    [listed(routes.slice(0, NAMED_ROUTES).map(routeLink)), unnamed > 0 && ` and ${unnamed} more`,
      routes.every(({ corridor, name }) => corridor === first.route.corridor && corridor.name !== name) &&
        element("small", {}, first.route.corridor.name)],
    duration((Math.max(...group.map((alert) => alert.end)) - first.start) / MINUTE),
  ];
}

function record({ route, kind, start, end, zone, shift, detail }) {
  return {
    corridor: route.corridor.name, route: route.name, route_id: route.id, kind,
    local_started_at: stamp(start + shift, zone), local_ended_at: end && stamp(end + shift, zone), text: detail,
  };
}

function openRecords({ routes }) {
  return routes.flatMap((route) => Object.entries(route.alerts).map(([kind, { started_at: start, text }]) =>
    record({ route, kind, start: Date.parse(start), end: null, zone: route.corridor.timezone, shift: 0, detail: text })));
}
