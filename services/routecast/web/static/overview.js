// All routes at a glance.

import { getAll, routePath } from "./api.js";
import { element, fill, mount } from "./dom.js";
import { count, recent } from "./format.js";
import { outlook } from "./outlook.js";
import { sparkline } from "./sparkline.js";
import { targetOf, withMinutes } from "./target.js";

const FEW_ROUTES = 6; // with more, the filters appear

const troubled = (route) => route.alerts.length > 0 || route.latest.blocked;

export function overviewPage(update) {
  const parts = mount("overview");
  const cards = new Map(); // kept between updates, or the keyboard's focus would be lost
  const inView = new Set(); // of a thousand routes, only these have their history fetched
  const watcher = new IntersectionObserver((changes) => {
    for (const { target, isIntersecting } of changes) inView[isIntersecting ? "add" : "delete"](target);
    update();
  });
  document.title = "routecast";
  parts.filters.oninput = filter;

  function addCard(routeId, index) {
    const link = element("a", { href: `#${new URLSearchParams({ route: routeId })}` });
    const [body, trend] = [element("div"), element("div", { class: "trend", "aria-hidden": "true" })];
    const node = element("li", {}, element("h2", {}, link), body);
    cards.set(routeId, { link, body, trend, node });
    parts.cards.insertBefore(node, parts.cards.children[index]);
    watcher.observe(node);
  }

  function show(routes) {
    const current = new Set(routes.map((route) => route.route_id));
    for (const [routeId, { node }] of cards) {
      if (!current.has(routeId) && cards.delete(routeId)) node.remove();
    }
    routes.forEach((route, index) => {
      if (!cards.has(route.route_id)) addCard(route.route_id, index);
      const card = Object.assign(cards.get(route.route_id), { route });
      card.link.textContent = route.name;
      card.node.classList.toggle("stale", route.stale);
      card.node.classList.toggle("alerted", troubled(route));
      fill(card.body, outlook(route, card.trend));
    });
    parts.key.hidden = !routes.length;
    parts.filters.hidden = routes.length <= FEW_ROUTES;
    parts.count.textContent = tally(routes);
    filter();
  }

  function filter() {
    const words = parts.search.value.trim().toLowerCase();
    for (const { node, route } of cards.values()) {
      const named = [route.name, route.route_id, route.corridor_id].some((text) =>
        text.toLowerCase().includes(words));
      const wanted = named && (!parts.troubled.checked || route.stale || troubled(route));
      node.hidden = !wanted && !parts.filters.hidden;
    }
  }

  async function drawTrend(card) {
    const { route } = card;
    const { hours, ...range } = recent(route.latest);
    const target = targetOf(route.latest);
    const points = withMinutes(await getAll(routePath(route.route_id, "timeline"), { ...range, target }));
    fill(card.trend, sparkline(route, points, hours),
      element("span", {}, `${hours} h before`), element("span", {}, "forecast"));
    card.drawn = route.latest.as_of;
  }

  const due = (card) => inView.has(card.node) && card.drawn !== card.route.latest.as_of;
  return {
    fetch: () => getAll("routes"),
    show,
    load: () => Promise.all([...cards.values()].filter(due).map(drawTrend)),
    close: () => watcher.disconnect(),
  };
}

function tally(routes) {
  if (!routes.length) return "No forecasts yet. Routes appear here as soon as a period closes.";
  const alerted = routes.filter((route) => route.alerts.length).length;
  const stale = routes.filter((route) => route.stale).length;
  const blocked = routes.filter((route) => route.latest.blocked && !route.stale).length;
  const facts = [blocked && `${blocked} blocked`, alerted && `${alerted} with an alert`, stale && `${stale} stale`];
  return [count(routes.length, "route"), ...facts.filter(Boolean)].join(" · ");
}
