"""A route's free flow, and the best and worst that it has lately been. All are paces.

Free flow is the lower quartile of the last 21 days' 5th percentiles. So a few wrong days leave no
mark, and a new speed limit shows after 16 days. Until a day has passed it is the 5th percentile
so far.
"""

import math

import numpy as np

from routecast.model.arrays import Arrays, Flags, Floats, Integers
from routecast.model.compiled import helper, kernel
from routecast.model.days import DAY

LEVEL = 0.05
BIN_WIDTH = 0.001  # in log pace, so a percentile is within 0.05%
DAYS = 21
MIN_DAY_SHARE = 0.25  # a day with less of its periods measured runs on
# No change of limit slows a road by this much, so a day that was never faster was congested.
CONGESTED_DAY = math.log(1.7)
MAX_CONGESTED_DAYS = 60  # in a row; after that, it is what the road has become
SLOWEST_GUESS = 2.0  # minutes a mile, for a route that has only been seen standing
EXTREMES_FADE_SECONDS = 28 * DAY

_TODAY, _DAYS, _CONGESTED_DAYS, _FIRST_INDEX = range(4)  # how many, and today's first period
_NOT_YET = -(2**62)
_BEST, _WORST = range(2)


class FreeFlow:
    def __init__(self, period_seconds: int) -> None:
        self._per_day = DAY // period_seconds
        self._fade = math.exp(-period_seconds / EXTREMES_FADE_SECONDS)
        self._today = np.zeros(0, np.int64)  # log paces in bins, sorted; it grows as needed
        self._days = np.zeros(DAYS, np.int64)  # each day's 5th percentile, oldest first
        self._counts = np.array([0, 0, 0, _NOT_YET])
        self._extremes = np.full(2, np.nan)  # log paces

    def follow(self, index: Integers, pace: Floats, counted: Flags) -> Floats:
        """Free flow, best and worst (3, T). The last two allow for a pace that is not counted."""
        if (needed := self._counts[_TODAY] + len(index)) > len(self._today):
            self._today = np.resize(self._today, needed + 100)
        found = np.empty((3, len(index)))
        _follow(
            self._today, self._days, self._counts, self._extremes, self._per_day, self._fade,
            index, pace, counted, found,
        )  # fmt: skip
        return found

    def snapshot(self) -> Arrays:
        today, days, congested_days, first_index = self._counts.tolist()
        return {
            "today": np.array(np.unique(self._today[:today], return_counts=True), np.int32),
            "first_index": np.array([] if first_index == _NOT_YET else [first_index], int),
            "days": self._days[:days].astype(np.int32),
            "congested_days": np.array(congested_days),
            "extremes": self._extremes.copy(),
        }

    def restore(self, saved: Arrays, same_period: bool = True) -> None:
        self._today, days = np.repeat(*saved["today"]).astype(np.int64), len(saved["days"])
        self._days[:days], self._extremes[:] = saved["days"], saved["extremes"]
        first_index = next(iter(saved["first_index"]), _NOT_YET) if same_period else _NOT_YET
        self._counts[:] = len(self._today), days, saved["congested_days"], first_index


@kernel
def _follow(
    today: Integers,
    days: Integers,
    counts: Integers,
    extremes: Floats,
    per_day: int,
    fade: float,
    index: Integers,
    pace: Floats,
    counted: Flags,
    found: Floats,
) -> None:
    free = _free(today, days, counts)
    for t in range(len(index)):
        if counted[t]:
            if counts[_FIRST_INDEX] == _NOT_YET:
                counts[_FIRST_INDEX] = index[t]
            enough = counts[_TODAY] >= MIN_DAY_SHARE * per_day
            day_ended = enough and index[t] - counts[_FIRST_INDEX] >= per_day
            if day_ended:
                _end_day(today, days, counts, free)
                counts[_FIRST_INDEX] = index[t]
            level, place = math.log(pace[t]), counts[_TODAY]
            own = round(level / BIN_WIDTH)
            while place > 0 and today[place - 1] > own:
                today[place] = today[place - 1]
                place -= 1
            today[place] = own
            counts[_TODAY] += 1
            if day_ended or not counts[_DAYS]:
                free = _free(today, days, counts)
            best, worst = (
                free + fade * (extremes[_BEST] - free),
                free + fade * (extremes[_WORST] - free),
            )
            # Written so that NaN, before the first period, gives way.
            extremes[_BEST] = best if best < level else level
            extremes[_WORST] = worst if worst > level else level
        if free != free:
            found[0, t] = found[1, t] = min(pace[t], SLOWEST_GUESS)
            found[2, t] = pace[t]
        else:
            found[0, t] = math.exp(free)
            found[1, t] = min(math.exp(extremes[_BEST]), pace[t])
            found[2, t] = max(math.exp(extremes[_WORST]), pace[t])


@helper
def _percentile_today(today: Integers, counts: Integers) -> int:
    return int(today[math.ceil(LEVEL * counts[_TODAY]) - 1])


@helper
def _free(today: Integers, days: Integers, counts: Integers) -> float:
    """A log pace, or NaN."""
    known = counts[_DAYS]
    if not known:
        return BIN_WIDTH * _percentile_today(today, counts) if counts[_TODAY] else math.nan
    free = math.inf
    for n in range(known):
        not_above = 0
        for other in range(known):
            not_above += days[other] <= days[n]
        if not_above > (known + 2) // 4:
            free = min(free, BIN_WIDTH * days[n])
    return free


@helper
def _end_day(today: Integers, days: Integers, counts: Integers, free: float) -> None:
    percentile = _percentile_today(today, counts)
    # One or two days may themselves be what is wrong.
    congested = counts[_DAYS] > 2 and BIN_WIDTH * percentile > free + CONGESTED_DAY
    counts[_CONGESTED_DAYS] = counts[_CONGESTED_DAYS] + 1 if congested else 0
    if not 0 < counts[_CONGESTED_DAYS] <= MAX_CONGESTED_DAYS:
        if counts[_DAYS] == DAYS:
            for n in range(DAYS - 1):
                days[n] = days[n + 1]
        counts[_DAYS] = min(counts[_DAYS] + 1, DAYS)
        days[counts[_DAYS] - 1] = percentile
    counts[_TODAY] = 0
