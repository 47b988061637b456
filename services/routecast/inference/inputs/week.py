"""Weekdays and hours of the day, as a user writes them."""

import re
from datetime import datetime

from routecast.errors import ConfigError

_DAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_HOURS = re.compile(r"(\d{1,2})(?::([0-5]\d))?-(\d{1,2})(?::([0-5]\d))?")
_DAY_MINUTES = 1440


def parse_weekdays(text: str) -> set[int]:
    """Monday is 0.

    >>> sorted(parse_weekdays("wed, Sat-mon"))
    [0, 2, 5, 6]
    """
    days: set[int] = set()
    for part in text.lower().replace(" ", "").split(","):
        ends = [_weekday(name, text) for name in part.split("-", 1)]
        days.update((ends[0] + step) % 7 for step in range((ends[-1] - ends[0]) % 7 + 1))
    return days


def parse_hours(text: str) -> set[int]:
    """The minutes of the day. A range leaves out its end, and may pass midnight.

    >>> [len(parse_hours(text)) for text in ("14-21", "7:30-9,22-2", "0-24")]
    [420, 330, 1440]
    """
    minutes: set[int] = set()
    for part in text.replace(" ", "").split(","):
        numbers = [int(n or 0) for n in found.groups()] if (found := _HOURS.fullmatch(part)) else []
        first, end = (60 * numbers[i] + numbers[i + 1] if numbers else 0 for i in (0, 2))
        if first == end or first >= _DAY_MINUTES or end > _DAY_MINUTES:
            raise ConfigError(
                f'hours: "{text}" is not a range of the day. 14-21 means from 14:00 up to 21:00.'
            )
        end += _DAY_MINUTES * (end < first)
        minutes.update(minute % _DAY_MINUTES for minute in range(first, end))
    return minutes


def minute_of_day(moment: datetime) -> int:
    return 60 * moment.hour + moment.minute


def _weekday(name: str, text: str) -> int:
    for number, day in enumerate(_DAYS):
        if len(name) >= 3 and day.startswith(name):
            return number
    raise ConfigError(f'weekdays: "{text}" is not a list of days, such as wed, mon-fri or sat,sun.')
