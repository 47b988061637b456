"""The reading flags as Python's keyword arguments, and messages that name those."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from datetime import date
from os import PathLike
from pathlib import Path
from typing import Any, Literal, TypedDict

from routecast.errors import ConfigError, InputError
from routecast.feeds.options import Condition, FeedOptions, column_choices, conditions


class ReadingOptions(TypedDict, total=False):
    timezone: str
    unit: str
    day_first: bool
    columns: Mapping[str, str]  # by role
    where: Mapping[str, object] | Sequence[str] | str  # values or lists of them; or as the flag's
    detector: str
    date: date | str
    wall_clock: bool
    occupancy: Literal["percent", "fraction"]
    flow: Literal["hourly", "count"]
    sites: str | PathLike[str]
    stamps: Literal["start", "end"]
    interval_seconds: float
    encoding: str
    decimal: Literal["point", "comma"]
    sheet: str
    keep_imputed: bool
    validated_only: bool


_SWITCHES = {
    "day-first": "day_first=True",
    "month-first": "day_first=False",
    "wall-clock": "wall_clock=True",
    "keep-imputed": "keep_imputed=True",
    "validated-only": "validated_only=True",
}
_VALUES = r"mph|km/h|m/s|s|min|hourly|comma|point|ID|\d{4}-\d\d-\d\d"
# A file's own text, in quotes, stays as it is.
_FLAG = re.compile(
    r'"[^"]*"|(?<![\w-])--([a-z]+(?:-[a-z]+)*)'
    rf'(?: (?:"([^"=]+)=([^"]*)"|(\w+)=(\w+)|({_VALUES})\b))?'
)


def feed_options(given: Mapping[str, Any]) -> FeedOptions:
    """Raises TypeError for an unknown keyword, as a call does."""
    known = ReadingOptions.__annotations__
    for name in given.keys() - known.keys():
        raise TypeError(f"unexpected keyword argument '{name}'. Options: {', '.join(known)}.")
    values = {name: value for name, value in given.items() if value is not None}
    pairs = (f"{role}={name}" for role, name in values.get("columns", {}).items())
    values["columns"], values["where"] = (
        column_choices(list(pairs)),
        _conditions(values.get("where", ())),
    )
    for name, convert in (("sites", Path), ("date", str), ("detector", str), ("timezone", str)):
        if name in values:
            values[name] = convert(values[name])
    return FeedOptions(**values)


def _conditions(where: Mapping[str, object] | Sequence[str] | str) -> tuple[Condition, ...]:
    if not isinstance(where, Mapping):
        return conditions([where] if isinstance(where, str) else where)
    return tuple(
        Condition(column, str(value))
        for column, values in where.items()
        for value in (values if isinstance(values, list | tuple | set) else [values])
    )


def in_python(message: str) -> str:
    """
    >>> print(in_python('No "--x". Pass --unit km/h, --month-first or --column speed=NAME.'))
    No "--x". Pass unit="km/h", day_first=False or columns={"speed": NAME}.
    """
    return _FLAG.sub(_as_argument, message)


def _as_argument(found: re.Match[str]) -> str:
    flag, key, value = found[1], found[2] or found[4], found[3] or found[5] or found[6]
    name = "columns" if flag == "column" else (flag or "").replace("-", "_")
    if flag in _SWITCHES:
        return _SWITCHES[flag]
    if name not in (*ReadingOptions.__annotations__, "config"):
        return found[0]
    key, value = (
        text if text in (None, "COLUMN", "NAME", "VALUE", "ID") else f'"{text}"'
        for text in (key, value)
    )
    return f"{name}={{{key}: {value}}}" if key else f"{name}={value}" if value else f"`{name}`"


@contextmanager
def python_errors() -> Iterator[None]:
    try:
        yield
    except (InputError, ConfigError) as error:
        raise type(error)(in_python(str(error))) from None
