// Every detector and feed that is faulty now.

import { element, fill, mount, table, warning } from "../shared/dom.js";
import { download } from "../shared/download.js";
import { count, duration, naturally, stamp } from "../shared/format.js";
import { live } from "../shared/live.js";
import { link } from "../shared/location.js";
import { detectorOf } from "../shared/road.js";
import { CONDITIONS, moment } from "../shared/words.js";
import { filterForm, filterOf } from "./filters.js";
import { routeLink } from "./incidents.js";

const WHOLE_FEED = { label: "The whole feed", index: -1 };
const HEADINGS = ["Detector", "Corridor", "Condition", "Since", "In the forecasts", "Routes"];

export function faults() {
  return [...live.corridors.values()].flatMap((corridor) => [
    ...(corridor.feed_fault ? [{ ...corridor.feed_fault, corridor, detector: WHOLE_FEED }] : []),
    ...Object.entries(corridor.faults).map(([id, fault]) => ({ ...fault, corridor, detector: detectorOf(corridor, id) })),
  ]);
}

const ofFeed = (fault) => fault.detector === WHOLE_FEED;
const byPlace = (a, b) => naturally(a.corridor.name, b.corridor.name) || a.detector.index - b.detector.index;
const ORDERS = new Map([
  ["newest", (a, b) => Date.parse(b.since) - Date.parse(a.since) || byPlace(a, b)],
  ["oldest", (a, b) => Date.parse(a.since) - Date.parse(b.since) || byPlace(a, b)],
]);

export function detectorsPage() {
  const parts = mount("detectors");
  const showForm = filterForm(parts.filters);
  let shown = [];
  document.title = "Faulty detectors · routecast";
  parts.download.onclick = () => download("faulty detectors", shown.map(record));

  function show(values) {
    showForm(values);
    if (!live.ready) return;
    const [all, filter, order] = [faults(), filterOf(values), ORDERS.get(values.order) ?? byPlace];
    shown = all
      .filter(({ corridor, detector, condition }) => filter.inCorridor(corridor) &&
        filter.has(detector.id, detector.name, corridor.name, corridor.id, CONDITIONS[condition]))
      .sort((a, b) => ofFeed(b) - ofFeed(a) || order(a, b));
    // Corridors may share detectors.
    const distinct = (ids) => new Set(ids).size;
    const total = distinct([...live.corridors.values()].flatMap((corridor) => corridor.detector_ids));
    const faulty = distinct(all.filter((fault) => !ofFeed(fault)).map((fault) => fault.detector.id));
    const feeds = all.filter(ofFeed).length;
    fill(parts.count, `${faulty} of ${count(total, "detector")}`, feeds > 0 && ` · ${count(feeds, "whole feed")}`);
    fill(parts.faults, table(HEADINGS, shown.map(row), {
      empty: all.length ? "No faulty detector matches." : "No detector is known to be faulty.",
      words: [1, 2, 3, 4, 5],
      keys: shown.map(({ corridor, detector }) => JSON.stringify([corridor.id, detector.id])),
    }));
  }

  return { show };
}

function row(fault) {
  const { corridor, detector, since } = fault;
  const routes = routesOver(fault);
  const until = corridor.stale && !ofFeed(fault) ? Date.parse(corridor.as_of) : live.now();
  const minutes = Math.round((until - Date.parse(since)) / 60_000);
  return [
    [element("strong", {}, detector.label), element("small", {}, detector.details)],
    corridor.name,
    [warning(CONDITIONS[fault.condition] ?? fault.condition), element("small", {}, fault.detail)],
    [moment(since, corridor.timezone), element("small", {}, minutes >= 1 && `for\u00a0${duration(minutes)}`)],
    use(fault),
    routes.length > 1
      ? element("a", { href: link({ corridor: corridor.id, q: detector.id }) }, count(routes.length, "route"))
      : routes.map(routeLink)[0] ?? "None",
  ];
}

function routesOver(fault) {
  const { index } = fault.detector;
  return fault.corridor.routes.filter(({ span }) => ofFeed(fault) || (span[0] <= index && index < span[1]));
}

function use(fault) {
  if (fault.condition === "silent") return ofFeed(fault) ? "None are made" : "Filled in";
  return fault.excluded ? "Left out, and filled in" : "Still used";
}

function record(fault) {
  const { corridor, detector } = fault;
  return {
    corridor: corridor.name,
    detector_id: detector.id,
    name: ofFeed(fault) ? detector.label : detector.name,
    [corridor.units === "metric" ? "km" : "milepost"]: detector.post,
    condition: fault.condition,
    local_since: stamp(fault.since, corridor.timezone),
    in_the_forecasts: use(fault),
    detail: fault.detail,
    routes: routesOver(fault).map((route) => route.name).join(", "),
  };
}
