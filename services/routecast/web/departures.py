"""Finds the last departure that meets a deadline.

A knot is a departure in minutes from some moment, the minutes to allow then, and the usual minutes.
"""

from collections.abc import Iterator
from datetime import datetime, timedelta
from itertools import pairwise

import numpy as np

from routecast.database.history import PastTimes, Route
from routecast.messages import HorizonForecast
from routecast.model.arrays import LEVELS, Floats
from routecast.web.like_days import Sample, Usual, usual_time

Plan = tuple[datetime | None, float, float]  # the departure, minutes to allow, usual minutes

_MINUTE = timedelta(minutes=1)
_STEP_MINUTES = 5  # between the departures that history is asked about


def by_forecast(
    route: Route, horizons: list[HorizonForecast], arrive_by: datetime, certainty: float
) -> tuple[Plan, bool]:
    """The departure before which every other is early enough too; or the last one, and False.

    A horizon's travel time holds throughout its target period; between targets it is linear.
    """
    as_of, period = route.latest.as_of, route.latest.period_minutes
    knots = [
        np.array([h.horizon_minutes - back, *np.interp([certainty, 0.5], *quantiles_of(h))])
        for h in horizons
        for back in (period, 0)
    ]
    deadline = (arrive_by - as_of) / _MINUTE
    if knots[0][:2].sum() > deadline:
        return (None, knots[0][1], knots[0][2]), True
    crossing = next(((a, b) for a, b in pairwise(knots) if b[:2].sum() >= deadline), None)
    minutes, allow, usual = _between(*crossing, deadline) if crossing else knots[-1].tolist()
    return (as_of + minutes * _MINUTE, allow, usual), crossing is not None


def by_history(
    route: Route, past: PastTimes, arrive_by: datetime, certainty: float
) -> tuple[datetime, float, float, Sample] | None:
    """Goes back from the deadline, until a departure is early enough."""
    later = None
    for departure, usual in _going_back(route, past, arrive_by):
        if usual is None:
            later = None
            continue
        times = np.interp([certainty, 0.5], LEVELS, usual.quantile_minutes)
        knot = np.array([(departure - arrive_by) / _MINUTE, *times])
        if (spare := -knot[:2].sum()) >= 0:
            if later is None and spare > _STEP_MINUTES:
                return None  # the departures that matter lie in hours without times
            minutes, allow, median = knot.tolist() if later is None else _between(knot, later, 0)
            return arrive_by + minutes * _MINUTE, allow, median, usual.sample
        later = knot
    return None


def quantiles_of(horizon: HorizonForecast) -> tuple[list[float], list[float]]:
    quantiles = horizon.quantile_minutes
    return [float(level) for level in quantiles], list(quantiles.values())


def _going_back(
    route: Route, past: PastTimes, arrive_by: datetime
) -> Iterator[tuple[datetime, Usual | None]]:
    # On one grid for all deadlines, so that their answers agree with each other.
    step = _STEP_MINUTES * _MINUTE
    start = arrive_by - (arrive_by - route.latest.as_of) % step
    for back in range(-1, int(2 * past.minutes.max(initial=0) / _STEP_MINUTES) + 2):
        departure = start - back * step
        yield departure, usual_time(past, departure.astimezone(route.zone).replace(tzinfo=None))


def _between(early: Floats, late: Floats, deadline: float) -> list[float]:
    """The knot that arrives just then."""
    share = (deadline - early[:2].sum()) / (late[:2].sum() - early[:2].sum())
    # Rounded, or 30.000000000000004 minutes would be told as 31.
    return [round(float(value), 9) for value in early + share * (late - early)]
