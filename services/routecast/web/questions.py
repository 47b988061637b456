"""A traveller's two questions, answered from a route's latest forecast, or else from its past.

Between two published quantiles the distribution is taken to be linear. The on-time probability is
one more known point. Beyond the outermost, only a bound is given.
"""

from collections.abc import Callable
from datetime import datetime, timedelta
from typing import Literal

import numpy as np

from routecast.database.history import PastTimes, Route
from routecast.database.rows import Minutes, Row, Target
from routecast.errors import InputError
from routecast.messages import HorizonForecast, Status
from routecast.web.departures import Plan, by_forecast, by_history, quantiles_of
from routecast.web.like_days import FEWEST_DAYS, Sample

Bound = Literal["at_least", "at_most"]

_REACH = timedelta(days=8)  # to the end of the same day next week


class NoForecastError(InputError):
    """Too little of the route was measured in its latest period."""


class Answer(Row):
    route_id: str
    as_of: datetime
    status: Status
    stale: bool
    """The forecast behind this answer is too old to act on."""
    blocked: bool
    """The route stands still as in a closure, whose end no forecast knows."""
    target: Target
    """`snapshot` if that was asked for, or no trip is known of the route."""
    basis: Literal["forecast", "history"]
    history: Sample | None
    notes: list[str]
    """What to tell the traveller beside the figures."""


class Chance(Row):
    horizon_minutes: Minutes
    target_start: datetime
    """For leaving in the period that starts then."""
    probability: float
    bound: Bound | None
    """Set if the minutes lie beyond the published quantiles and on-time threshold."""


class OnTime(Answer):
    minutes: float
    chances: list[Chance]
    """One per horizon; the first is for leaving now."""


class LeaveBy(Answer):
    arrive_by: datetime
    certainty: float
    leave_by: datetime | None
    """Null if leaving at `as_of` was too late already."""
    allow_minutes: float
    """The travel time, at that certainty, when leaving at `leave_by`, or else at `as_of`."""
    usual_minutes: float
    """Its median."""
    too_late: bool
    """`leave_by` is null, or has passed."""


def on_time(route: Route, minutes: float, target: Target = "trip") -> OnTime:
    horizons, used = _horizons(route, target)
    chances = [_chance(horizon, minutes, route.latest.on_time_minutes) for horizon in horizons]
    answer = {"minutes": minutes, "chances": chances}
    return OnTime.model_validate(_basis(route, target, used) | answer)


def _chance(horizon: HorizonForecast, minutes: float, on_time_minutes: float) -> Chance:
    levels, times = quantiles_of(horizon)
    # One more point of the distribution is published, and the answer must not contradict it.
    at = int(np.searchsorted(times, on_time_minutes))
    fits = [0.0, *levels][at] <= horizon.on_time_probability <= [*levels, 1.0][at]
    if fits and on_time_minutes not in times:
        times.insert(at, on_time_minutes)
        levels.insert(at, horizon.on_time_probability)
    bound: Bound | None = (
        "at_most" if minutes < times[0] else "at_least" if minutes > times[-1] else None
    )
    probability = float(np.interp(minutes, times, levels))
    return Chance(
        horizon_minutes=horizon.horizon_minutes,
        target_start=horizon.target_start,
        probability=min(max(probability, 0.01), 0.99) if bound else probability,
        bound=bound,
    )


def leave_by(
    route: Route,
    arrive_by: datetime,
    certainty: float,
    now: datetime,
    target: Target = "trip",
    past_of: Callable[[Target], PastTimes] | None = None,
) -> LeaveBy:
    """The last departure that is early enough. Beyond the last horizon it rests on the past.

    Raises InputError if that is over a week ahead, or too few past days have times then.
    """
    as_of, sample, used = route.latest.as_of, None, target
    plan: Plan | None = None
    in_reach = False
    if route.latest.forecasts or arrive_by <= as_of:
        horizons, used = _horizons(route, target)
        plan, in_reach = by_forecast(route, horizons, arrive_by, certainty)
    if not in_reach:
        if not any(-timedelta(days=1) < arrive_by - start <= _REACH for start in (as_of, now)):
            raise InputError("arrive_by: that is more than a week beyond the latest forecast.")
        targets: list[Target] = ["trip", "snapshot"] if target == "trip" else ["snapshot"]
        for past in map(past_of, targets) if past_of else ():
            if found := by_history(route, past, arrive_by, certainty):
                # Leaving at the end of the last horizon is known to be early enough.
                if plan is None or plan[0] is None or found[0] > plan[0]:
                    plan, sample, used = found[:3], found[3], past.target
                break
        else:
            raise _out_of_reach(route, plan)
    assert plan is not None
    departure = plan[0] and plan[0].replace(microsecond=0)
    answer = {
        "arrive_by": arrive_by,
        "certainty": certainty,
        "leave_by": departure,
        "allow_minutes": plan[1],
        "usual_minutes": plan[2],
        "too_late": departure is None or departure < now,
    }
    return LeaveBy.model_validate(_basis(route, target, used, sample) | answer)


def _out_of_reach(route: Route, last: Plan | None) -> InputError:
    lack = f"Fewer than {FEWEST_DAYS} past days have times at that hour"
    if last is None or last[0] is None:
        return NoForecastError(f"{_unforecast(route)} {lack}.")
    reach = (last[0] + timedelta(minutes=last[1])).astimezone(route.zone)
    return InputError(
        f"arrive_by: that is beyond the forecast, which reaches arrivals until "
        f"{reach.isoformat(timespec='seconds')}. {lack}, so history cannot answer either."
    )


def _horizons(route: Route, target: Target) -> tuple[list[HorizonForecast], Target]:
    if not route.latest.forecasts:
        raise NoForecastError(_unforecast(route))
    if target == "trip" and route.latest.trip_forecasts:
        return route.latest.trip_forecasts, "trip"
    return route.latest.forecasts, "snapshot"


def _unforecast(route: Route) -> str:
    return (
        f'Route "{route.route_id}" has no forecast: only {route.latest.detectors_reporting} '
        f"of its {route.latest.detectors_total} detectors reported in its latest period."
    )


def _basis(
    route: Route, wanted: Target, used: Target, sample: Sample | None = None
) -> dict[str, object]:
    latest, notes = route.latest, []
    if latest.blocked:
        notes.append("The route is blocked, and no forecast knows when it will open.")
    if sample:
        notes.append(
            f"This rests on history, not on today's traffic: {sample.days} {sample.kind}, "
            f"from {sample.first_day} to {sample.last_day}."
        )
    if used != wanted:
        notes.append("No trips are known, so this is for the snapshot: as if no speed changed.")
    return {
        "route_id": route.route_id,
        "as_of": latest.as_of,
        "status": latest.status,
        "stale": route.stale,
        "blocked": latest.blocked,
        "target": used,
        "basis": "history" if sample else "forecast",
        "history": sample,
        "notes": notes,
    }
