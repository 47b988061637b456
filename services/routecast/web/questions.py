"""A traveller's two questions, answered from a route's latest forecast.

Between two published quantiles the distribution is taken to be linear. The on-time probability is
one more known point. Beyond the outermost, only a bound is given.
"""

from datetime import datetime, timedelta
from itertools import pairwise
from typing import Literal

import numpy as np

from routecast.database.history import Route
from routecast.database.rows import Minutes, Row
from routecast.errors import InputError
from routecast.messages import HorizonForecast, Status

Bound = Literal["at_least", "at_most"]


class NoForecastError(InputError):
    """Too little of the route was measured in its latest period."""


class Answer(Row):
    route_id: str
    as_of: datetime
    status: Status
    stale: bool
    """The forecast behind this answer is too old to act on."""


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
    too_late: bool
    """`leave_by` is null, or has passed."""


def on_time(route: Route, minutes: float) -> OnTime:
    chances = [_chance(h, minutes, route.latest.on_time_minutes) for h in _horizons(route)]
    return OnTime.model_validate(_basis(route) | {"minutes": minutes, "chances": chances})


def _chance(horizon: HorizonForecast, minutes: float, on_time_minutes: float) -> Chance:
    levels, times = _quantiles(horizon)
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


def leave_by(route: Route, arrive_by: datetime, certainty: float, now: datetime) -> LeaveBy:
    """The last departure that is early enough, and before which every other is too.

    A horizon's travel time holds throughout its target period; between targets it is linear.
    Raises InputError if the departure lies beyond the last horizon.
    """
    as_of, period = route.latest.as_of, route.latest.period_minutes
    knots = []  # (departure, travel time), in minutes since as_of
    for horizon in _horizons(route):
        travel = float(np.interp(certainty, *_quantiles(horizon)))
        knots += [(horizon.horizon_minutes - period, travel), (horizon.horizon_minutes, travel)]
    deadline = (arrive_by - as_of) / timedelta(minutes=1)
    departure, allow = None, knots[0][1]
    if sum(knots[0]) <= deadline:
        crossing = next(((a, b) for a, b in pairwise(knots) if sum(b) >= deadline), None)
        if crossing is None:
            reach = (as_of + timedelta(minutes=sum(knots[-1]))).astimezone(route.zone)
            raise InputError(
                f"arrive_by: that is beyond the forecast, which reaches arrivals until "
                f"{reach.isoformat(timespec='seconds')}. Ask again later, or plan with the "
                "time-of-day report."
            )
        before, beyond = crossing
        share = (deadline - sum(before)) / (sum(beyond) - sum(before))
        allow = before[1] + share * (beyond[1] - before[1])
        minutes = before[0] + share * (beyond[0] - before[0])
        departure = (as_of + timedelta(minutes=minutes)).replace(microsecond=0)
    answer = {
        "arrive_by": arrive_by,
        "certainty": certainty,
        "leave_by": departure,
        "allow_minutes": allow,
        "too_late": departure is None or departure < now,
    }
    return LeaveBy.model_validate(_basis(route) | answer)


def _horizons(route: Route) -> list[HorizonForecast]:
    if not route.latest.forecasts:
        raise NoForecastError(
            f'Route "{route.route_id}" has no forecast: only {route.latest.detectors_reporting} '
            f"of its {route.latest.detectors_total} detectors reported in its latest period."
        )
    return route.latest.forecasts


def _quantiles(horizon: HorizonForecast) -> tuple[list[float], list[float]]:
    quantiles = horizon.quantile_minutes
    return [float(level) for level in quantiles], list(quantiles.values())


def _basis(route: Route) -> dict[str, object]:
    latest = route.latest
    return {
        "route_id": route.route_id,
        "as_of": latest.as_of,
        "status": latest.status,
        "stale": route.stale,
    }
