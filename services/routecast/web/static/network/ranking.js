// The order of the routes.

import { naturally } from "../shared/format.js";
import { isWorse } from "../shared/words.js";

const NOTICED_MINUTES = 0.5; // less than this over the typical time is no reason to change places

/** Free flow stands in until a like day has been seen. */
export const usualMinutes = (route) => route.typical_minutes ?? route.free_flow_minutes;

/** How many times its usual time a route takes, to a tenth, and at least 1. */
export function ratio(route) {
  const late = route.expect_minutes - usualMinutes(route) >= NOTICED_MINUTES;
  return late ? Math.round((10 * route.expect_minutes) / usualMinutes(route)) / 10 : 1;
}

const alarm = (route) => (route.blocked ? 2 : isWorse(route) ? 1 : 0);
const byCorridor = (a, b) =>
  naturally(a.corridor.name, b.corridor.name) || naturally(a.corridor.id, b.corridor.id);
const byName = (a, b) => byCorridor(a, b) || naturally(a.name, b.name) || naturally(a.id, b.id);
// Calm routes would swap places at every period. Alarmed ones are ranked as their incidents rank them.
const badness = (route) => (alarm(route) ? (route.expect_minutes ?? 0) / usualMinutes(route) : ratio(route));
const worstFirst = (a, b) => a.stale - b.stale || alarm(b) - alarm(a) || badness(b) - badness(a) || byName(a, b);

/** By default a corridor's routes stay together, and it ranks as its worst one. */
export function ordered(routes, order) {
  const sorted = routes.toSorted(order === "name" ? byName : worstFirst);
  if (order === "worst") return sorted;
  const groups = new Map(sorted.map((route) => [route.corridor, []]));
  for (const route of sorted) groups.get(route.corridor).push(route);
  return [...groups.values()].flat();
}
