// All routes at a glance.

import { element, fill, mount } from "./dom.js";
import { count } from "./format.js";
import { outlook } from "./outlook.js";

export function overviewPage() {
  const parts = mount("overview");
  const cards = new Map(); // kept between updates, or the keyboard's focus would be lost
  document.title = "routecast";

  function card(routeId) {
    const link = element("a", { href: `#${new URLSearchParams({ route: routeId })}` });
    const body = element("div");
    return { link, body, node: element("li", {}, element("h2", {}, link), body) };
  }

  function show(routes) {
    routes.forEach((route, index) => {
      if (!cards.has(route.route_id)) {
        cards.set(route.route_id, card(route.route_id));
        parts.cards.insertBefore(cards.get(route.route_id).node, parts.cards.children[index]);
      }
      const { link, body, node } = cards.get(route.route_id);
      link.textContent = route.name;
      node.classList.toggle("stale", route.stale);
      fill(body, outlook(route));
    });
    parts.key.hidden = !routes.length;
    parts.count.textContent = tally(routes);
  }

  return { show };
}

function tally(routes) {
  if (!routes.length) return "No forecasts yet. Routes appear here as soon as a period closes.";
  const alerted = routes.filter((route) => route.alerts.length).length;
  const stale = routes.filter((route) => route.stale).length;
  const facts = [alerted && `${alerted} with an alert`, stale && `${stale} stale`];
  return [count(routes.length, "route"), ...facts.filter(Boolean)].join(" · ");
}
