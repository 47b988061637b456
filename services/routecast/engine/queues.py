"""When a trip is worse than usual, and where on its route the time is lost."""

from typing import NamedTuple

import numpy as np

from routecast.engine.results.types import RouteResult
from routecast.model.arrays import Flags, Floats

BEYOND_OVER_MEDIAN = 1.2
FAR_OVER_MEDIAN, FAR_OVER_HIGH = 1.3, 1.2
ALWAYS_FAR = 2.0  # times the median: one bad day among few must not hide the next
FAR_MINUTES = 2.0  # over the median: less is no news, however short the route
FEWEST_DAYS = 3  # fewer cannot tell how much days differ
EARLY_MINUTES = 15  # a rush hour that comes this much early is no news
SLOW_SEGMENT = 1.3  # times its usual minutes
BRIDGED = 1  # segments that flow between two that are slow


class Band(NamedTuple):
    median_minutes: float
    high_minutes: float
    days: int


def typical_now(said: RouteResult) -> Band | None:
    """What the trip that leaves now is judged by, allowing for an early rush hour."""
    latest = EARLY_MINUTES + said.period_minutes
    median = high = 0.0
    for each in said.typical_trips:
        if each.horizon_minutes <= latest:
            median, high = max(median, each.median_minutes), max(high, each.high_minutes)
    return Band(median, high, said.typical_days) if median else None


def beyond_typical(minutes: float, band: Band | None) -> bool:
    if band is None:
        return False
    median, high, _ = band
    return minutes > BEYOND_OVER_MEDIAN * median and minutes > min(high, ALWAYS_FAR * median)


def far_beyond_typical(minutes: float, band: Band | None, sudden: bool) -> bool:
    """A bad rush hour builds up, so what comes suddenly need only leave the band."""
    if band is None or band.days < FEWEST_DAYS:
        return False
    median, high = band.median_minutes, band.high_minutes * (1 if sudden else FAR_OVER_HIGH)
    if minutes < max(FAR_OVER_MEDIAN * median, median + FAR_MINUTES):
        return False
    return minutes > min(high, ALWAYS_FAR * median)


def worst_queue(minutes: Floats, usual: Floats, closed: Flags) -> tuple[int, int] | None:
    """The back and front of the run of slow segments that loses most time. Arrays are (m,)."""
    slow = np.flatnonzero(closed | (minutes >= SLOW_SEGMENT * usual))
    if not slow.size:
        return None
    runs = np.split(slow, np.flatnonzero(np.diff(slow) > BRIDGED + 1) + 1)
    worst = max(runs, key=lambda run: float((minutes - usual)[run].sum()))
    return int(worst[0]), int(worst[-1])
