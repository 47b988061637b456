"""What the endpoints share: paging, times, and the database."""

import re
from collections.abc import Sequence
from datetime import UTC, date, datetime, time, timedelta
from typing import Annotated, Generic, TypeVar
from urllib.parse import urlencode
from zoneinfo import ZoneInfo

from fastapi import Depends, Query, Request
from pydantic import BaseModel, Field
from sqlalchemy import Engine

from routecast.errors import InputError

T = TypeVar("T")
DEFAULT_LIMIT = 500


async def _engine(request: Request) -> Engine:
    engine: Engine = request.state.engine  # from `Lanes`
    return engine


Database = Annotated[Engine, Depends(_engine)]
Limit = Annotated[int, Query(ge=1, le=5000, description="Items in a page.")]
Offset = Annotated[int, Query(ge=0, le=2**53, description="Items to skip.")]


async def refuse_unknown_parameters(request: Request) -> None:
    """A misspelt filter must not pass for no filter. `_` is left to clients that defeat caches."""
    known, waiting = {"_"}, [request.scope["route"].dependant]
    while waiting:
        dependant = waiting.pop()
        known.update(parameter.alias for parameter in dependant.query_params)
        waiting += dependant.dependencies
    if unknown := sorted(request.query_params.keys() - known):
        offered = ", ".join(sorted(known - {"_"})) or "none"
        raise InputError(f"{unknown[0][:100]}: no such parameter. This path takes: {offered}.")


class Problem(BaseModel):
    detail: str


class Page(BaseModel, Generic[T]):
    items: Sequence[T]
    next: str | None = Field(description="The next page's URL, relative to this one's, or null.")


def next_url(request: Request, changes: dict[str, str]) -> str:
    """Only a query string, so that it holds behind any proxy."""
    return f"?{urlencode(dict(request.query_params) | changes)}"


def page_by_offset(request: Request, items: Sequence[T], limit: int, offset: int) -> Page[T]:
    """`items` were fetched with `limit + 1`, to learn whether more follow."""
    more = next_url(request, {"offset": str(offset + limit)}) if len(items) > limit else None
    return Page(items=items[:limit], next=more)


def parse_time(name: str, value: str, zone: ZoneInfo) -> datetime:
    """An ISO 8601 time, in UTC. Without an offset it is read on the corridor's clock."""
    try:
        if not re.match(r"\d{4}-\d\d-\d\d[T ]\d\d:", value):
            raise ValueError
        # An unescaped + in a URL arrives as a space.
        moment = datetime.fromisoformat(re.sub(r"(:[\d.]+) (\d\d(:?\d\d)?)$", r"\1+\2", value))
        if moment.tzinfo is None:
            moment = moment.replace(tzinfo=zone)
            if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                raise InputError(
                    f"{name}: the clock change in {zone.key} repeats or skips {value}. "
                    "Add an offset."
                )
        return moment.astimezone(UTC)
    except (ValueError, OverflowError):
        raise InputError(
            f'{name}: "{value}" is not a time, such as 2025-03-01T17:30:00-08:00.'
        ) from None


def parse_range(first: str | None, last: str | None, zone: ZoneInfo) -> tuple[datetime, datetime]:
    """Two times, or local days with both ends included. None leaves an end open."""
    after = _edge("from", str(date.min) if first is None else first, zone, 0)
    until = _edge("to", str(date.max) if last is None else last, zone, 1)
    if after >= until:
        raise InputError(f"The range is empty: from ({first}) must come before to ({last}).")
    return after, until


def _edge(name: str, value: str, zone: ZoneInfo, days_on: int) -> datetime:
    try:
        day = date.fromisoformat(value)
    except ValueError:
        return parse_time(name, value, zone)
    day = min(max(day, date(2, 1, 1)), date(9998, 1, 1))  # room for a day and an offset
    return datetime.combine(day + timedelta(days=days_on), time.min, zone).astimezone(UTC)
