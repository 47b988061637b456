"""When a trip is worse than usual, and where on its route the time is lost."""

from collections.abc import Sequence

import numpy as np

from routecast.model.arrays import Flags, Floats
from routecast.model.typical import DAYS, HIGH, MIDDLE

BEYOND_OVER_MEDIAN = 1.2
FAR_OVER_MEDIAN, FAR_OVER_HIGH = 1.3, 1.2
ALWAYS_FAR = 2.0  # times the median: one bad day among few must not hide the next
FAR_MINUTES = 2.0  # over the median: less is no news, however short the route
FEWEST_DAYS = 3  # fewer cannot tell how much days differ
EARLY_SECONDS = 900  # a rush hour that comes this much early is no news
SLOW_SEGMENT = 1.3  # times its usual minutes
BRIDGED = 1  # segments that flow between two that are slow


def allowing_for_an_early_rush(bands: Floats, lead_seconds: Sequence[int]) -> Floats:
    """The bands (T, 4) to judge the trip that leaves now by, from (T, H, 4) at these leads."""
    soon = sum(lead <= EARLY_SECONDS for lead in lead_seconds)
    highest: Floats = np.fmax.reduce(bands[:, :soon], axis=1)
    highest[:, DAYS] = bands[:, 0, DAYS]
    return highest


def beyond_typical(minutes: float, band: Sequence[float]) -> bool:
    """False while nothing is typical, since the band is then NaN."""
    median = band[MIDDLE]
    return minutes > BEYOND_OVER_MEDIAN * median and minutes > min(band[HIGH], ALWAYS_FAR * median)


def far_beyond_typical(minutes: float, band: Sequence[float], sudden: bool) -> bool:
    """A bad rush hour builds up, so what comes suddenly need only leave the band."""
    median, high = band[MIDDLE], band[HIGH] * (1 if sudden else FAR_OVER_HIGH)
    if band[DAYS] < FEWEST_DAYS or minutes < max(FAR_OVER_MEDIAN * median, median + FAR_MINUTES):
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
