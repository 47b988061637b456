"""Days on the local clock, counted from 1 January 1970, and what kind of day each counts as."""

from collections.abc import Callable
from datetime import date, timedelta

import numpy as np

DAY = 86_400
# A weekday is a day's number modulo 7, and day 0 was a Thursday.
WEEKEND = np.array([0, 0, 1, 1, 0, 0, 0])
_SUNDAY = 3


def holidays_around(day: int, is_holiday: Callable[[date], bool]) -> int:
    """A bit for each holiday from yesterday to five days on, at its weekday."""
    near = range(day - 1, day + 6)
    return sum(1 << (n % 7) for n in near if is_holiday(date(1970, 1, 1) + timedelta(days=n)))


def weekday_of(day: int, holidays: int) -> int:
    """A holiday is a Sunday."""
    return _SUNDAY if holidays >> (day % 7) & 1 else day % 7
