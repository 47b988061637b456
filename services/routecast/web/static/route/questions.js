// The two forms of "Plan a trip".

import { address, get, routePath } from "../shared/api.js";
import { element, fill } from "../shared/dom.js";
import { MINUTE, addDays, allow, chance, clock, dayName, dayOf, rounded } from "../shared/format.js";

const DAYS_AHEAD = 7;

export function answerQuestions(parts, currentRoute) {
  function handle(form, answer) {
    form.onsubmit = async (event) => {
      event.preventDefault();
      const said = await answer(currentRoute(), form.elements).catch((error) => error.message);
      fill(form.querySelector("output"), said);
    };
  }
  handle(parts.chance, howLikely);
  handle(parts.leave, whenToLeave);
}

/** The week from the latest forecast. Without a choice, a time means its next occurrence. */
export function offerDays(select, { latest, timezone }) {
  const first = dayOf(latest.as_of, timezone);
  if (select.options[1]?.value === first) return;
  const chosen = select.value;
  const days = Array.from({ length: DAYS_AHEAD + 1 }, (_, ahead) => addDays(first, ahead));
  fill(select, element("option", { value: "" }, "Soonest"),
    days.map((day) => element("option", { value: day }, dayName(day, { weekday: "short" }))));
  select.value = days.includes(chosen) ? chosen : "";
}

async function howLikely(route, { minutes }) {
  if (!route.latest.forecasts.length) return "Too little of the route was measured to say.";
  const answer = await get(address(routePath(route.route_id, "on-time"), { minutes: minutes.value }));
  const { probability, bound } = answer.chances[0];
  const [vague, likelihood] = [/^[a-z]/, chance(probability)];
  const limit = bound && !vague.test(likelihood) ? `${bound.replace("_", " ")} ` : "";
  return told(answer, `Leaving at ${clock(answer.as_of, route.timezone)}, the chance is ${limit}${likelihood}.`);
}

async function whenToLeave({ route_id: routeId, latest, timezone }, { time, day }) {
  const arrival = firstMoment(latest.as_of, time.value, day.value, timezone);
  if (arrival == null) return "That time has passed, or the clock skips it.";
  const parameters = { arrive_by: new Date(arrival).toISOString() };
  const answer = await get(address(routePath(routeId, "leave-by"), parameters)).catch((error) => {
    if (![409, 422].includes(error.status)) throw error;
  });
  if (!answer) return "That is beyond the forecast, and fewer than three past days have times at that hour.";
  const allowance = `allow ${allow(answer.allow_minutes)} min to be 95% sure`;
  if (answer.leave_by == null || (answer.too_late && !answer.stale)) {
    return told(answer, `Too late: ${allowance}.`);
  }
  const [leaving, today] = [answer.leave_by, latest.as_of].map((moment) => dayOf(moment, timezone));
  const when = clock(answer.leave_by, timezone) +
    (leaving === today ? "" : ` on ${dayName(leaving, { weekday: "short" })}`);
  return told(answer, `Leave by ${when}: ${allowance}. Expect ${rounded(answer.usual_minutes)} min.`);
}

/** Looking a clock time up among moments is right across a clock change too. */
function firstMoment(asOf, time, day, zone) {
  const quarter = 15 * MINUTE; // every zone's offset is a whole number of these
  const start = Math.floor(Date.parse(asOf) / MINUTE) * MINUTE;
  const first = Math.floor(start / quarter) * quarter + (Number(time.slice(3, 5)) % 15) * MINUTE;
  return Array.from({ length: 96 * (DAYS_AHEAD + 2) }, (_, index) => first + index * quarter).find((moment) =>
    moment >= start && clock(moment, zone) === time && (!day || dayOf(moment, zone) === day));
}

function told({ stale, basis, notes }, text) {
  const caveat = stale && basis === "forecast" ? "From a stale forecast. " : "";
  return [caveat + text, ...notes.map((note) => element("small", {}, note))];
}
