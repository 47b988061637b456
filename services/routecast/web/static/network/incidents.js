// An incident is one cause of alerts, such as a jam, with all of the routes that it touches.

import { element } from "../shared/dom.js";
import { count } from "../shared/format.js";
import { live } from "../shared/live.js";
import { link } from "../shared/location.js";
import { alertTitle, incidentClass, isGrave, moment } from "../shared/words.js";

export const routeLink = (route) =>
  element("a", { href: link({ route: route.id }), "data-key": route.id }, route.name);

export const listed = (nodes) => nodes.map((node, index) => [index > 0 && ", ", node]);

/** It names `named` of the other routes, and counts the rest. */
export function incidentCard(incident, named) {
  const { kind, corridor, stale, routes: [worst, ...others] } = incident;
  const unnamed = others.length - named > 1 ? others.length - named : 0;
  const at = (time) => moment(time, corridor.timezone);
  // Which route is worst changes more often than which came first.
  const began = (route) => `${Object.values(route.alerts).map((alert) => alert.started_at).sort()[0]} ${route.id}`;
  const [key] = incident.routes.map(began).sort();
  return element("li", { class: incidentClass(incident), "data-key": key },
    element("p", { class: "kind" },
      element("strong", {}, alertTitle(kind, incident)), element("span", {}, `since ${at(incident.started_at)}`)),
    element("h3", {}, routeLink(worst), corridor.name !== worst.name && [" ", element("small", {}, corridor.name)]),
    element("p", {}, stale && element("strong", {}, `Stale, as of ${at(worst.as_of)}. `), incident.text),
    others.length > 0 && element("p", { class: "also" }, "Also on ",
      listed(others.slice(0, others.length - unnamed).map(routeLink)), unnamed > 0 && ` and ${count(unnamed, "more route")}`));
}

/** The few that lead a page, and a link to the rest. */
export function leadingIncidents(filter, most) {
  const grave = live.incidents.filter((incident) => isGrave(incident.kind));
  const chosen = grave.filter((incident) => incident.routes.some(filter.route)).slice(0, most);
  const [more, lesser] = [grave.length - chosen.length, live.incidents.length - grave.length];
  const rest = [more && count(more, chosen.length ? "more incident" : "incident"), lesser && count(lesser, "lesser alert")];
  const current = [...live.routes.values()].some((route) => !route.stale);
  return [
    element("ul", { "data-key": "cards" }, chosen.map((incident) => incidentCard(incident, 2))),
    live.routes.size > 0 && !grave.length && element("p", { class: current ? "calm" : "note" },
      current ? "✓ No route is blocked or worse than usual." : "No route has current data."),
    more + lesser > 0 && element("p", { class: "note", "data-key": "rest" },
      element("a", { href: link({ page: "alerts" }) }, rest.filter(Boolean).join(" and "))),
  ];
}
