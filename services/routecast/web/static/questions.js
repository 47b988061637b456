// The two forms of "Plan a trip".

import { address, get, routePath } from "./api.js";
import { MINUTE, allow, chance, clock } from "./format.js";

export function answerQuestions(parts, currentRoute) {
  function handle(form, answer) {
    form.onsubmit = async (event) => {
      event.preventDefault();
      const route = currentRoute();
      form.querySelector("output").textContent = route.latest.forecasts.length
        ? await answer(route, form.elements).catch((error) => error.message)
        : "Too little of the route was measured to say.";
    };
  }
  handle(parts.chance, howLikely);
  handle(parts.leave, whenToLeave);
}

async function howLikely(route, { minutes }) {
  const answer = await get(address(routePath(route.route_id, "on-time"), { minutes: minutes.value }));
  const { probability, bound } = answer.chances[0];
  const [vague, likelihood] = [/^[a-z]/, chance(probability)];
  const limit = bound && !vague.test(likelihood) ? `${bound.replace("_", " ")} ` : "";
  return `${caveat(answer)}Leaving at ${clock(answer.as_of, route.timezone)}, ` +
    `the chance is ${limit}${likelihood}.`;
}

async function whenToLeave(route, { time }) {
  const { timezone } = route;
  const arrivals = arrivalsInReach(route.latest);
  const arrival = arrivals.find((candidate) => clock(candidate, timezone) === time.value);
  if (arrival == null) {
    return `${caveat(route)}The forecast covers arrivals until ${clock(arrivals.at(-1), timezone)}. ` +
      "For other times, see the weekday map below.";
  }
  const parameters = { arrive_by: new Date(arrival).toISOString() };
  const answer = await get(address(routePath(route.route_id, "leave-by"), parameters));
  const allowance = `allow ${allow(answer.allow_minutes)} min to be 95% sure`;
  if (answer.leave_by == null || (answer.too_late && !answer.stale)) {
    return `${caveat(answer)}Too late: ${allowance}.`;
  }
  return `${caveat(answer)}Leave by ${clock(answer.leave_by, timezone)}: ${allowance}.`;
}

/** Every whole minute. Looking a clock time up among them is right across a clock change too. */
function arrivalsInReach({ as_of: asOf, forecasts }) {
  const { horizon_minutes: ahead, quantile_minutes: quantiles } = forecasts.at(-1);
  const first = Math.floor(Date.parse(asOf) / MINUTE);
  const last = Math.floor(Date.parse(asOf) / MINUTE + ahead + quantiles["0.95"]);
  return Array.from({ length: last - first + 1 }, (_, index) => (first + index) * MINUTE);
}

function caveat({ stale }) {
  return stale ? "From a stale forecast. " : "";
}
