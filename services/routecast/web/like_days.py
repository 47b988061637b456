"""A departure's travel time beyond the forecast's reach, from the route's own past.

The sample is the times within a quarter of an hour of the same clock time, on like days: working
days for a working day, and otherwise weekends and holidays. Each day has the same weight, but the
same day of the week counts double, and a holiday is taken for a Sunday.

Quantiles of n days are too narrow for one day more. So their distances from the median, in logs,
are widened as a normal prediction interval is: by t(n - 1) sqrt(1 + 1 / n) over z.
"""

from dataclasses import dataclass
from datetime import date, datetime, timedelta
from typing import Literal

import numpy as np
from scipy import special

from routecast.database.history import PastTimes
from routecast.database.rows import Row
from routecast.model.arrays import LEVELS, Floats

WEEKS = 8  # looked back over
FEWEST_DAYS = 3
_NEAR_MINUTES = 15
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
    near = abs(before - _DAY * days_back) <= max(_NEAR_MINUTES, past.period_minutes / 2)
    near &= days_back >= 1
    backs, day_of, counts = np.unique(days_back[near], return_inverse=True, return_counts=True)
    if len(backs) < FEWEST_DAYS:
        return None

    def weekday(day: date) -> int:
        return _SUNDAY if day in past.holidays else day.weekday()

    days = [departure.date() - timedelta(days=back) for back in backs.tolist()]
    weekdays, wanted = np.array([weekday(day) for day in days]), weekday(departure.date())
    like = (weekdays >= _SATURDAY) == (wanted >= _SATURDAY)
    kind = "working days" if wanted < _SATURDAY else "weekend days and holidays"
    if like.sum() < FEWEST_DAYS:
        like, kind = np.ones_like(like), "days of any kind"
    weights = like * np.where(weekdays == wanted, _SAME_WEEKDAY_WEIGHT, 1)
    used = like[day_of]
    minutes = past.minutes[near][used]
    quantiles = _widened(
        _weighted_quantiles(np.log(minutes), (weights / counts)[day_of][used]),
        days=weights.sum() ** 2 / (weights**2).sum(),
    )
    least, most = _LEAST_OVER_FASTEST * past.minutes.min(), _MOST_OVER_SLOWEST * minutes.max()
    chosen = [day for day, is_like in zip(days, like, strict=True) if is_like]
    sample = {"days": len(chosen), "kind": kind, "first_day": chosen[-1], "last_day": chosen[0]}
    return Usual(np.clip(np.exp(quantiles), least, most), Sample.model_validate(sample))


def _weighted_quantiles(values: Floats, weights: Floats) -> Floats:
    order = np.argsort(values)
    middles = np.cumsum(weights[order]) - weights[order] / 2
    return np.interp(LEVELS, middles / weights.sum(), values[order])


def _widened(quantiles: Floats, days: float) -> Floats:
    median, normal = quantiles[len(LEVELS) // 2], special.ndtri(LEVELS)
    student = special.stdtrit(days - 1, LEVELS) * np.sqrt(1 + 1 / days)
    factor = np.divide(student, normal, out=np.ones_like(normal), where=normal != 0)
    return median + factor * (quantiles - median)  # type: ignore[no-any-return]
