// The two forms of "Plan a trip".

import { address, get, routePath } from "./api.js";
import { addDays, allow, chance, clock, dayOf } from "./format.js";

export function answerQuestions(parts, currentRoute) {
  function handle(form, answer) {
    form.onsubmit = async (event) => {
      event.preventDefault();
      const words = await answer(currentRoute(), form.elements).catch((error) => error.message);
      form.querySelector("output").textContent = words;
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
  const { timezone, latest } = route;
  // The next time that the corridor's clock shows it.
  const tomorrow = time.value < clock(latest.as_of, timezone);
  const day = addDays(dayOf(latest.as_of, timezone), tomorrow ? 1 : 0);
  const url = address(routePath(route.route_id, "leave-by"), { arrive_by: `${day}T${time.value}` });
  const answer = await get(url);
  const allowance = `allow ${allow(answer.allow_minutes)} min to be 95% sure`;
  if (answer.leave_by == null || (answer.too_late && !answer.stale)) {
    return `${caveat(answer)}Too late: ${allowance}.`;
  }
  return `${caveat(answer)}Leave by ${clock(answer.leave_by, timezone)}: ${allowance}.`;
}

function caveat({ stale }) {
  return stale ? "From a stale forecast. " : "";
}
