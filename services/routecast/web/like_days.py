"""A departure's travel time beyond the forecast's reach, from the route's own past.

The sample is one time from each like day at the same clock time, and model/like_days.py says what
one more will take. The quantiles of the periods within five minutes are then averaged.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from itertools import compress
from typing import Literal

import numpy as np

from routecast.database.history import PastTimes
from routecast.database.rows import Row
from routecast.model import like_days
from routecast.model.arrays import LEVELS, Floats
from routecast.model.days import WEEKEND, weekday_of

WEEKS = 8  # looked back over
FEWEST_DAYS = 3
_NEAR_MINUTES = 5
_LEAST_OVER_FASTEST = 0.9  # with few days the tails are long
_DAY = 1440
_EPOCH = datetime(1970, 1, 1)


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
        number = (day - _EPOCH.date()).days
        return weekday_of(number, (day in past.holidays) << number % 7)

    wanted = weekday(departure.date())
    alike = np.array([like_days.weight_of(weekday(day), wanted) for day in days])
    own_kind = "weekend days and holidays" if WEEKEND[wanted] else "working days"
    for kind, weights in ((own_kind, alike), ("days of any kind", np.maximum(alike, 1))):
        periods = [(weights > 0) & (offsets == offset) for offset in np.unique(offsets)]
        if periods := [period for period in periods if period.sum() >= FEWEST_DAYS]:
            used = np.any(periods, axis=0)
            logs = np.mean([_for_one_more(np.log(minutes[p]), weights[p]) for p in periods], axis=0)
            quantiles = np.maximum(np.exp(logs), _LEAST_OVER_FASTEST * past.minutes.min())
            seen = set(compress(days, used))
            sample = {"days": len(seen), "first_day": min(seen), "last_day": max(seen)}
            return Usual(quantiles, Sample.model_validate(sample | {"kind": kind}))
    return None


def _for_one_more(values: Floats, weights: Floats) -> Floats:
    sample = np.column_stack([values, weights])
    like_days.rank(sample)
    return np.array([like_days.quantile(sample, level) for level in LEVELS])
