"""What a report is asked about, and how people write that."""

import calendar
import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import date
from typing import Literal

from sqlalchemy import Connection, text

from routecast.database.rows import Target
from routecast.errors import InputError

Days = tuple[date, date]  # local, both included
Holidays = Literal["include", "exclude", "only"]

USUAL_MIN_SHARE = 0.5  # as in the SQL
WEEKDAYS = ("monday", "tuesday", "wednesday", "thursday", "friday", "saturday", "sunday")
_NAMED_ROUTES = 10


class NotFoundError(InputError):
    """There is no such report, or no such route in the database."""


@dataclass(frozen=True, slots=True)
class Scope:
    """A route, a range of local days with both ends included, and filters. None means all."""

    route_id: str | None = None
    first_day: date | None = None
    last_day: date | None = None
    target: Target = "snapshot"
    min_share: float | None = None  # None leaves it to the report
    weekdays: tuple[int, ...] | None = None  # 1 is Monday
    hours: tuple[int, ...] | None = None
    holidays: Holidays = "include"
    backfilled: bool = False
    before: Days | None = None
    after: Days | None = None

    def __post_init__(self) -> None:
        for first, last in filter(None, ((self.first_day, self.last_day), self.before, self.after)):
            if first and last and first > last:
                raise InputError(f"The range starts on {first}, after it ends on {last}.")
        if self.min_share is not None and not 0 <= self.min_share <= 1:
            raise InputError(f"The least measured share is from 0 to 1, not {self.min_share:g}.")
        if (self.before is None) != (self.after is None):
            raise InputError("Give both spans to compare: before and after.")
        if self.before and self.after:
            if self.first_day or self.last_day:
                raise InputError("Give the spans before and after, or a range, but not both.")
            if self.before[0] <= self.after[1] and self.after[0] <= self.before[1]:
                raise InputError("The spans before and after share a day. Keep them apart.")


def month_of(day: date) -> Days:
    return day.replace(day=1), day.replace(day=calendar.monthrange(day.year, day.month)[1])


def parse_day(name: str, value: str | None) -> date | None:
    try:
        return None if value is None else date.fromisoformat(value)
    except ValueError:
        raise InputError(f'{name}: "{value}" is not a date, such as 2025-03-01.') from None


def parse_days(name: str, value: str | None) -> Days | None:
    if value is None:
        return None
    try:
        first, last = (date.fromisoformat(part.strip()) for part in value.split(".."))
    except ValueError:
        raise InputError(
            f'{name}: "{value}" is not a span of days, such as 2025-03-01..2025-03-14.'
        ) from None
    return first, last


def parse_weekdays(name: str, value: str | None) -> tuple[int, ...] | None:
    """
    >>> parse_weekdays("days", "Fri-mon, wednesday")
    (1, 3, 5, 6, 7)
    """

    def number(word: str) -> int:
        (found,) = (
            n
            for n, day in enumerate(WEEKDAYS)
            if word == str(n + 1) or (len(word) > 1 and day.startswith(word))
        )
        return found

    def span(first: str, last: str | None) -> list[int]:
        start = number(first)
        return [(start + n) % 7 + 1 for n in range((number(last or first) - start) % 7 + 1)]

    if value is not None:
        value = re.sub("weekends?", "sat-sun", re.sub("weekdays?", "mon-fri", value.lower()))
    return _parse_list(name, value, span, "days of the week, such as mon-fri or sat,sun")


def parse_hours(name: str, value: str | None) -> tuple[int, ...] | None:
    """A range ends where its last hour begins, as on a clock.

    >>> parse_hours("hours", "7-9, 23:00-01:00, 16")
    (0, 7, 8, 16, 23)
    """

    def span(first: str, last: str | None) -> list[int]:
        start = int(first.removesuffix(":00"))
        end = start + 1 if last is None else int(last.removesuffix(":00"))
        if not (0 <= start < 24 and 0 <= end <= 24) or start == end:
            raise ValueError
        return [hour % 24 for hour in range(start, end if end > start else end + 24)]

    return _parse_list(name, value, span, "whole hours, such as 6-10 or 7-9,16-19")


def _parse_list(
    name: str, value: str | None, span: Callable[[str, str | None], list[int]], wanted: str
) -> tuple[int, ...] | None:
    if value is None:
        return None
    found: set[int] = set()
    try:
        for part in value.split(","):
            if not (ends := re.fullmatch(r"\s*([\w:]+)\s*(?:(?:-|\.\.)\s*([\w:]+)\s*)?", part)):
                raise ValueError
            found.update(span(ends[1], ends[2]))
    except ValueError:
        raise InputError(f'{name}: "{value}" is not {wanted}.') from None
    return tuple(sorted(found))


def some_route_ids(connection: Connection) -> list[str]:
    """The first few. Raises StateError if the database has no tables."""
    query = text("SELECT route_id FROM reporting.routes ORDER BY 1 LIMIT :limit")
    return list(connection.scalars(query, {"limit": _NAMED_ROUTES + 1}))


def check_route(connection: Connection, route_id: str) -> None:
    # PostgreSQL's text cannot hold a NUL, nor the stray bytes of a command line.
    name = route_id.encode(errors="replace").replace(b"\0", b"?").decode()
    query = text("SELECT 1 FROM reporting.routes WHERE route_id = :name")
    if name == route_id and connection.scalar(query, {"name": name}):
        return
    known = [f'"{each}"' for each in some_route_ids(connection)]
    if not known:
        raise NotFoundError(f'No route "{name}": the database holds no forecasts yet.')
    some = ", ".join(known[:_NAMED_ROUTES]) + (", ..." if known[_NAMED_ROUTES:] else "")
    raise NotFoundError(f'No route "{name}". The database has {some}.')
