"""What the user says about a feed, where its content does not."""

import codecs
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from datetime import date as Date
from pathlib import Path
from typing import Literal, NamedTuple
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from routecast.errors import ConfigError
from routecast.feeds.limits import MAX_ID_LENGTH
from routecast.feeds.values.units import speed_unit, time_unit
from routecast.readings import MAX_INTERVAL_SECONDS

ROLES = (
    *("time", "date", "end", "detector", "lane"),
    *("speed", "travel_time", "volume", "occupancy", "interval"),
)
_SAME_ROLE = {
    "timestamp": "time",
    "detector_id": "detector",
    "id": "detector",
    "flow": "volume",
    "travel_time_seconds": "travel_time",
}
_CHOICES = {
    "stamps": ("start", "end"),
    "decimal": ("point", "comma"),
    "occupancy": ("percent", "fraction"),
    "flow": ("hourly", "count"),
}


class Condition(NamedTuple):
    """Of those on one column, a row must meet any that is `equal`, and all that are not."""

    column: str
    value: str
    equal: bool = True


@dataclass(frozen=True, slots=True)
class FeedOptions:
    """None means: take it from the content, or stop and name the flag."""

    timezone: str | None = None
    unit: str | None = None
    day_first: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role: the column's name
    sites: Path | None = None
    stamps: Literal["start", "end"] | None = None
    interval_seconds: float | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    keep_imputed: bool = False
    validated_only: bool = False
    detector: str | None = None  # of a file of one site
    where: tuple[Condition, ...] = ()
    date: str | None = None  # of a table that has only times of day
    occupancy: Literal["percent", "fraction"] | None = None
    flow: Literal["hourly", "count"] | None = None
    wall_clock: bool = False  # times that claim to be UTC are local

    def given(self) -> list[str]:
        """The names of the options that are set."""
        unset = FeedOptions()
        return [f.name for f in fields(self) if getattr(self, f.name) != getattr(unset, f.name)]

    def __post_init__(self) -> None:
        for name, choices in _CHOICES.items():
            if getattr(self, name) not in (None, *choices):
                raise ConfigError(f"--{name} takes {' or '.join(choices)}.")
        if self.detector is not None and not 0 < len(self.detector.strip()) <= MAX_ID_LENGTH:
            raise ConfigError(f"--detector needs 1 to {MAX_ID_LENGTH} characters.")
        if self.date is not None:
            try:
                Date.fromisoformat(self.date)
            except ValueError:
                raise ConfigError(f'--date "{self.date}" is not like 2025-03-04.') from None
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ConfigError(
                    f'--timezone "{self.timezone}" is not an IANA zone, such as America/Chicago.'
                ) from None
        if self.unit is not None and not (speed_unit(self.unit) or time_unit(self.unit)):
            raise ConfigError(
                f'--unit "{self.unit}" is not one of mph, km/h and m/s, or s and min for times.'
            )
        seconds = self.interval_seconds
        if seconds is not None and not 0 < seconds <= MAX_INTERVAL_SECONDS:
            raise ConfigError("--interval-seconds must be above zero, and a day at most.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise ConfigError(
                    f'--encoding "{self.encoding}" is not known. Try utf-8 or windows-1252.'
                ) from None


def column_choices(given: Sequence[str] | None, roles: Sequence[str] = ROLES) -> dict[str, str]:
    """The values of --column, by role. A role may also go by its name in a reading message."""
    choices = {}
    for text in given or ():
        role, _, name = (part.strip() for part in text.partition("="))
        if _SAME_ROLE.get(role, role) not in roles or not name:
            raise ConfigError(f'--column "{text}" is not ROLE=NAME. Roles: {", ".join(roles)}.')
        choices[_SAME_ROLE.get(role, role)] = name
    return choices


def conditions(given: Sequence[str] | None) -> tuple[Condition, ...]:
    """The values of --where.

    >>> conditions(["lane type != HOV"])
    (Condition(column='lane type', value='HOV', equal=False),)
    """
    found = []
    for text in given or ():
        column, sign, value = (part.strip() for part in text.partition("="))
        if not sign or not column.removesuffix("!"):
            raise ConfigError(f'--where "{text}" is not COLUMN=VALUE or COLUMN!=VALUE.')
        found.append(Condition(column.removesuffix("!").strip(), value, not column.endswith("!")))
    return tuple(found)
