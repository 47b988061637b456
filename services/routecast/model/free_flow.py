"""A route's free flow, and the best and worst that it has lately been. All are paces.

Free flow is the lower quartile of the last 21 days' 5th percentiles. So a few wrong days leave no
mark, and a new speed limit shows after 16 days. Until a day has passed it is the 5th percentile
so far.
"""

import math
from bisect import insort

import numpy as np

from routecast.model.arrays import Arrays

DAY = 86_400
LEVEL = 0.05
BIN_WIDTH = 0.001  # in log pace, so a percentile is within 0.05%
DAYS = 21
MIN_DAY_SHARE = 0.25  # a day with less of its periods measured runs on
# No change of limit slows a road by this much, so a day that was never faster was congested.
CONGESTED_DAY = math.log(1.7)
MAX_CONGESTED_DAYS = 60  # in a row; after that, it is what the road has become
SLOWEST_GUESS = 2.0  # minutes a mile, for a route that has only been seen standing
EXTREMES_FADE_SECONDS = 28 * DAY


class FreeFlow:
    def __init__(self, period_seconds: int) -> None:
        self._per_day = DAY // period_seconds
        self._fade = math.exp(-period_seconds / EXTREMES_FADE_SECONDS)
        self._today: list[int] = []  # log paces in bins, sorted
        self._first_index: int | None = None  # of today
        self._days: list[int] = []  # each day's 5th percentile, oldest first
        self._congested_days = 0
        self._free = self._best = self._worst = math.nan  # log paces

    def add(self, index: int, pace: float) -> None:
        if self._first_index is None:
            self._first_index = index
        enough = len(self._today) >= MIN_DAY_SHARE * self._per_day
        if enough and index - self._first_index >= self._per_day:
            self._end_day()
            self._first_index = index
        level = math.log(pace)
        insort(self._today, round(level / BIN_WIDTH))
        self._set_free()
        free, fade = self._free, self._fade
        # Written so that NaN, before the first period, gives way.
        self._best = min(level, free + fade * (self._best - free))
        self._worst = max(level, free + fade * (self._worst - free))

    def paces(self, present: float) -> tuple[float, float, float]:
        """Free flow, best and worst. The last two allow for the present pace, added or not."""
        if math.isnan(self._free):
            free = min(present, SLOWEST_GUESS)
            return free, free, present
        best, worst = min(math.exp(self._best), present), max(math.exp(self._worst), present)
        return math.exp(self._free), best, worst

    def snapshot(self) -> Arrays:
        return {
            "today": np.array(np.unique(self._today, return_counts=True), np.int32),
            "first_index": np.array([] if self._first_index is None else [self._first_index], int),
            "days": np.array(self._days, np.int32),
            "congested_days": np.array(self._congested_days),
            "extremes": np.array([self._best, self._worst]),
        }

    def restore(self, saved: Arrays, same_period: bool = True) -> None:
        self._today = np.repeat(*saved["today"]).tolist()
        self._first_index = next(iter(saved["first_index"].tolist()), None) if same_period else None
        self._days, self._congested_days = saved["days"].tolist(), int(saved["congested_days"])
        self._best, self._worst = saved["extremes"].tolist()
        if self._today or self._days:
            self._set_free()

    def _percentile_today(self) -> int:
        return self._today[math.ceil(LEVEL * len(self._today)) - 1]

    def _set_free(self) -> None:
        days = sorted(self._days) or [self._percentile_today()]
        self._free = BIN_WIDTH * days[(len(days) + 2) // 4]

    def _end_day(self) -> None:
        today = self._percentile_today()
        # One or two days may themselves be what is wrong.
        congested = len(self._days) > 2 and BIN_WIDTH * today > self._free + CONGESTED_DAY
        self._congested_days = self._congested_days + 1 if congested else 0
        if not 0 < self._congested_days <= MAX_CONGESTED_DAYS:
            self._days = [*self._days, today][-DAYS:]
        self._today = []
