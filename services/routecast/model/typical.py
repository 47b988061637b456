"""What a route's trip takes at each time on a day of each kind, from the last five weeks.

A day is up to 96 slots, and a slot keeps the mean log pace of the trips that left in it. The sample
for a departure is that slot on each earlier like day: working days for a working day, and otherwise
weekends and holidays. The same day of the week counts double.

One day more is as likely to take any of n + 1 ranks, so the k-th of n days is its quantile at
k / (n + 1). Beyond the first and the last, the logs go on as a logistic distribution does.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats, Integers, Shorts
from routecast.model.compiled import helper, kernel
from routecast.model.days import DAY, WEEKEND, weekday_of
from routecast.model.outlook import ARRIVED, DEPARTURE, MINUTES, Clock

KEPT_DAYS = 36  # with today
MAX_SLOTS = 96
TAIL = 0.1  # the share of days beyond each end of the band
SAME_WEEKDAY_WEIGHT = 2.0
FEW_DAYS_SPREAD = 0.1  # over the number of days: a few that agree may do so by chance
MAX_STRETCHED = 0.25  # in log pace: a day further off had an incident, which says little of more
LOW, MIDDLE, HIGH, DAYS = range(4)  # what is said of a departure

_STEP = 0.001  # of a kept log pace
_UNKNOWN = -(2**15)
_CACHED = 31  # slots whose band is at hand


class Typical(NamedTuple):
    length_miles: float
    period_seconds: int
    leads: Integers  # (H,), seconds from a period's start to each departure
    paces: Shorts  # (KEPT_DAYS, slots), each day at its number modulo KEPT_DAYS
    days: Integers  # (KEPT_DAYS, 2): which day that is, and the weekday that it counted as
    open: Floats  # the slot that trips last left in, counted from 1970, and their sum and count
    cached: Integers  # (_CACHED, 2): a slot, and the day on which its band was made
    bands: Floats  # (_CACHED, 4)
    sample: Floats  # scratch: log paces in order, and their weights

    @classmethod
    def new(cls, length_miles: float, period_seconds: int, horizons: tuple[int, ...]) -> "Typical":
        slots = min(MAX_SLOTS, DAY // period_seconds)
        return cls(
            length_miles=length_miles,
            period_seconds=period_seconds,
            leads=period_seconds * np.array(horizons, np.int64),
            paces=np.full((KEPT_DAYS, slots), _UNKNOWN, np.int16),
            days=np.full((KEPT_DAYS, 2), -1),
            open=np.zeros(3),
            cached=np.full((_CACHED, 2), -1),
            bands=np.zeros((_CACHED, 4)),
            sample=np.zeros((KEPT_DAYS, 2)),
        )

    def follow(self, clock: Clock, ended_trips: Floats) -> Floats:
        """After each period, for each horizon's trip (T, H, 4). With no DAYS, the rest is NaN."""
        found = np.empty((len(clock.period), len(self.leads), 4))
        _follow(self, clock, ended_trips, found)
        return found

    def snapshot(self) -> Arrays:
        return {"paces": self.paces, "days": self.days, "open": self.open}

    def restore(self, saved: Arrays) -> None:
        for name, array in self.snapshot().items():
            array[:] = saved[name]


@kernel
def _follow(typical: Typical, clock: Clock, trips: Floats, found: Floats) -> None:
    slots, seconds, n = typical.paces.shape[1], typical.period_seconds, 0
    for t in range(len(found)):
        now, holidays = clock.local_seconds[t], clock.holidays[t]
        today = (now + seconds) // DAY
        while n < len(trips) and trips[n, ARRIVED] == t:
            left = now - (clock.period[t] - int(trips[n, DEPARTURE])) * seconds
            _add(typical, left, holidays, math.log(trips[n, MINUTES] / typical.length_miles))
            if left // DAY < today:
                for place in range(_CACHED):
                    typical.cached[place, 0] = -1
            n += 1
        for h in range(len(typical.leads)):
            # A slot stands for the middle of the departures in it.
            position = (now + typical.leads[h] + seconds / 2) * slots / DAY - 0.5
            part = position - math.floor(position)
            near = math.floor(position + 0.5)
            own = typical.bands[_find_band(typical, near, today, holidays)]
            beside = near + (1 if part < 0.5 else -1)
            other = typical.bands[_find_band(typical, beside, today, holidays)]
            pull = min(part, 1 - part)
            for i in range(DAYS):
                pace = own[i] + pull * (other[i] - own[i]) if other[DAYS] else own[i]
                found[t, h, i] = typical.length_miles * math.exp(pace)
            found[t, h, DAYS] = own[DAYS]


@helper
def _add(typical: Typical, left: int, holidays: int, pace: float) -> None:
    slots, day, sums = typical.paces.shape[1], left // DAY, typical.open
    row, slot = day % KEPT_DAYS, left * slots // DAY
    if typical.days[row, 0] != day:
        typical.days[row, 0], typical.days[row, 1] = day, weekday_of(day, holidays)
        for at in range(slots):
            typical.paces[row, at] = _UNKNOWN
    if sums[0] != slot:
        sums[0], sums[1], sums[2] = slot, 0.0, 0.0
    sums[1] += pace
    sums[2] += 1
    typical.paces[row, slot % slots] = round(sums[1] / sums[2] / _STEP)


@helper
def _find_band(typical: Typical, slot: int, today: int, holidays: int) -> int:
    """Its place in `bands`, in log pace, for a slot counted from 1970."""
    place, sample = slot % _CACHED, typical.sample
    band = typical.bands[place]
    if typical.cached[place, 0] == slot and typical.cached[place, 1] == today:
        return place
    typical.cached[place, 0], typical.cached[place, 1] = slot, today
    day, at = divmod(slot, typical.paces.shape[1])
    wanted, count = weekday_of(day, holidays), 0
    for row in range(KEPT_DAYS):
        pace, weekday = _STEP * typical.paces[row, at], typical.days[row, 1]
        known = typical.paces[row, at] != _UNKNOWN and typical.days[row, 0] < min(day, today)
        if known and WEEKEND[weekday] == WEEKEND[wanted]:
            k = count
            while k > 0 and sample[k - 1, 0] > pace:
                sample[k, 0], sample[k, 1] = sample[k - 1, 0], sample[k - 1, 1]
                k -= 1
            sample[k, 0], sample[k, 1] = pace, SAME_WEEKDAY_WEIGHT if weekday == wanted else 1.0
            count += 1
    band[DAYS] = count
    if not count:
        band[LOW] = band[MIDDLE] = band[HIGH] = math.nan
        return place
    _set_levels(sample[:count])
    middle = _quantile(sample[:count], 0.5)
    band[MIDDLE] = middle
    for end, level, last in ((LOW, TAIL, sample[0, 1]), (HIGH, 1 - TAIL, sample[count - 1, 1])):
        stretch = max(_logit(level) / _logit(last), 1.0) if count > 1 else 1.0
        spread = abs(_quantile(sample[:count], level) - middle)
        spread += (stretch - 1) * min(spread, MAX_STRETCHED)
        band[end] = middle + (end - MIDDLE) * math.hypot(spread, FEW_DAYS_SPREAD / count)
    return place


@helper
def _set_levels(sample: Floats) -> None:
    """Replaces each day's weight by the level at which it is the quantile of one day more."""
    total = squares = below = 0.0
    for k in range(len(sample)):
        total, squares = total + sample[k, 1], squares + sample[k, 1] ** 2
    worth = total**2 / squares  # as many days of equal weight would tell as much
    for k in range(len(sample)):
        below += sample[k, 1]
        sample[k, 1] = (worth * (below - sample[k, 1] / 2) / total + 0.5) / (worth + 1)


@helper
def _quantile(sample: Floats, level: float) -> float:
    for k in range(1, len(sample)):
        if level <= sample[k, 1]:
            part = max(level - sample[k - 1, 1], 0.0) / (sample[k, 1] - sample[k - 1, 1])
            return float(sample[k - 1, 0] + part * (sample[k, 0] - sample[k - 1, 0]))
    return float(sample[-1, 0])


@helper
def _logit(level: float) -> float:
    return math.log(level / (1 - level))
