"""A departure's travel time beyond the forecast's reach, from the route's own past.

The sample is one time from each like day, at the same clock time: working days for a working day,
and otherwise weekends and holidays. The same day of the week counts double, and a holiday is taken
for a Sunday.

Plain quantiles of n days are too narrow for one day more. That day is as likely to take any of
n + 1 ranks, so the k-th of the n is its quantile at k / (n + 1), whatever the distribution. Beyond
the first and the last, the logs go on as Student's t does. The quantiles of the periods within five
minutes are then averaged.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import compress
from typing import Literal

import numpy as np
from scipy import special

from routecast.database.history import PastTimes
from routecast.database.rows import Row
from routecast.model.arrays import LEVELS, Floats

WEEKS = 8  # looked back over
FEWEST_DAYS = 3
_NEAR_MINUTES = 5
_SAME_WEEKDAY_WEIGHT = 2
# With few days t's tails are long. These keep it within what the road can do.
_LEAST_OVER_FASTEST, _MOST_OVER_SLOWEST = 0.9, 1.5
_DAY = 1440
_EPOCH = datetime(1970, 1, 1)
_SATURDAY, _SUNDAY = 5, 6


class Sample(Row):
    """The days that an answer rests on."""

    days: int
    kind: Literal["working days", "weekend days and holidays", "days of any kind"]
    """The last while there are fewer than three like days."""
    first_day: date
    last_day: date


@dataclass(frozen=True, slots=True)
class Usual:
    quantile_minutes: Floats  # at LEVELS
    sample: Sample


def usual_time(past: PastTimes, departure: datetime) -> Usual | None:
    """For a departure on the local clock, without a zone. None with too few days to say."""
    before = (departure - _EPOCH) / timedelta(minutes=1) - past.local_minutes
    days_back = np.rint(before / _DAY)
    offsets = np.rint(60 * (before - _DAY * days_back))  # seconds
    near = (abs(offsets) <= 60 * max(_NEAR_MINUTES, past.period_minutes / 2)) & (days_back >= 1)
    offsets, minutes = offsets[near], past.minutes[near]
    days = [departure.date() - timedelta(days=back) for back in days_back[near].tolist()]

    def weekday(day: date) -> int:
        return _SUNDAY if day in past.holidays else day.weekday()

    weekdays, wanted = np.array([weekday(day) for day in days]), weekday(departure.date())
    weights = np.where(weekdays == wanted, _SAME_WEEKDAY_WEIGHT, 1.0)
    own_kind = "working days" if wanted < _SATURDAY else "weekend days and holidays"
    alike = (weekdays >= _SATURDAY) == (wanted >= _SATURDAY)
    for kind, like in ((own_kind, alike), ("days of any kind", np.ones_like(alike))):
        periods = [like & (offsets == offset) for offset in np.unique(offsets)]
        if periods := [period for period in periods if period.sum() >= FEWEST_DAYS]:
            used = np.any(periods, axis=0)
            logs = np.mean([_for_one_more(np.log(minutes[p]), weights[p]) for p in periods], axis=0)
            least = _LEAST_OVER_FASTEST * past.minutes.min()
            quantiles = np.clip(np.exp(logs), least, _MOST_OVER_SLOWEST * minutes[used].max())
            seen = set(compress(days, used))
            sample = {"days": len(seen), "first_day": min(seen), "last_day": max(seen)}
            return Usual(quantiles, Sample.model_validate(sample | {"kind": kind}))
    return None


def _for_one_more(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    count = weights.sum() ** 2 / (weights**2).sum()  # as many days of equal weight would tell
    middles = (np.cumsum(weights[order]) - weights[order] / 2) / weights.sum()
    levels = (count * middles + 0.5) / (count + 1)
    quantiles = np.interp(LEVELS, levels, values[order])
    median, freedom = quantiles[len(LEVELS) // 2], len(values) - 1
    wanted, ends = special.stdtrit(freedom, LEVELS), special.stdtrit(freedom, levels[[0, -1]])
    stretch = np.maximum(np.maximum(wanted / ends[0], wanted / ends[1]), 1)
    return median + stretch * (quantiles - median)  # type: ignore[no-any-return]
