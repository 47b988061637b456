"""What a route's trip takes at each time on a day of each kind, from the last five weeks.

A day is up to 96 slots, and a slot keeps the mean log pace of the trips that left in it. The sample
for a departure is that slot on each earlier like day.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model import like_days
from routecast.model.arrays import Arrays, Floats, Integers, Shorts
from routecast.model.compiled import helper, kernel
from routecast.model.days import DAY, weekday_of
from routecast.model.outlook import ARRIVED, DEPARTURE, MINUTES, Clock

KEPT_DAYS = 36  # with today
MAX_SLOTS = 96
TAIL = 0.1  # the share of days beyond each end of the band
FEW_DAYS_SPREAD = 0.1  # over the number of days: a few that agree may do so by chance
LOW, MIDDLE, HIGH, DAYS = range(4)  # what is said of a departure

STEP = 0.001  # of a kept log pace
UNKNOWN = -(2**15)
_CACHED = 31  # slots whose band is at hand


def slots_of_a_day(period_seconds: int) -> int:
    return min(MAX_SLOTS, DAY // period_seconds)


class Typical(NamedTuple):
    length_miles: float
    period_seconds: int
    leads: Integers  # (H,), seconds from a period's start to each departure
    paces: Shorts  # (KEPT_DAYS, slots), each day at its number modulo KEPT_DAYS
    days: Integers  # (KEPT_DAYS, 2): which day that is, and the weekday that it counted as
    open: Floats  # the slot that trips last left in, counted from 1970, and their sum and count
    cached: Integers  # (_CACHED, 3): a slot, the day on which its band was made, and its weekday
    bands: Floats  # (_CACHED, 4)
    sample: Floats  # scratch: log paces, and their weights

    @classmethod
    def new(cls, length_miles: float, period_seconds: int, horizons: tuple[int, ...]) -> "Typical":
        return cls(
            length_miles=length_miles,
            period_seconds=period_seconds,
            leads=period_seconds * np.array(horizons, np.int64),
            paces=np.full((KEPT_DAYS, slots_of_a_day(period_seconds)), UNKNOWN, np.int16),
            days=np.full((KEPT_DAYS, 2), -1),
            open=np.zeros(3),
            cached=np.full((_CACHED, 3), -1),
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
            typical.paces[row, at] = UNKNOWN
    if sums[0] != slot:
        sums[0], sums[1], sums[2] = slot, 0.0, 0.0
    sums[1] += pace
    sums[2] += 1
    typical.paces[row, slot % slots] = round(sums[1] / sums[2] / STEP)


@helper
def _find_band(typical: Typical, slot: int, today: int, holidays: int) -> int:
    """Its place in `bands`, in log pace, for a slot counted from 1970."""
    place, sample = slot % _CACHED, typical.sample
    (day, at), cached = divmod(slot, typical.paces.shape[1]), typical.cached[place]
    wanted, count = weekday_of(day, holidays), 0
    if (cached[0], cached[1], cached[2]) == (slot, today, wanted):
        return place
    cached[0], cached[1], cached[2] = slot, today, wanted
    for earlier in range(today - KEPT_DAYS + 1, min(day, today)):
        row = earlier % KEPT_DAYS
        if typical.days[row, 0] == earlier and typical.paces[row, at] != UNKNOWN:
            sample[count, like_days.VALUE] = STEP * typical.paces[row, at]
            sample[count, like_days.WEIGHT] = like_days.weight_of(typical.days[row, 1], wanted)
            count += sample[count, like_days.WEIGHT] > 0
    band = typical.bands[place]
    band[LOW], band[MIDDLE], band[HIGH], band[DAYS] = math.nan, math.nan, math.nan, count
    if count:
        like_days.rank(sample[:count])
        middle = band[MIDDLE] = like_days.quantile(sample[:count], 0.5)
        for end, level in ((LOW, TAIL), (HIGH, 1 - TAIL)):
            spread = like_days.quantile(sample[:count], level) - middle
            band[end] = middle + (end - MIDDLE) * math.hypot(spread, FEW_DAYS_SPREAD / count)
    return place
