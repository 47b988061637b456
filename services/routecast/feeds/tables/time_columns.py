"""Which of several columns of times is a reading's, where the usual names do not settle it."""

import re

from routecast.feeds.ordering.steps import ROUND_STEPS
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.names import words
from routecast.feeds.values.stamps import is_stamp, parse_stamp

_START = re.compile(r"\b(start|begin|from|departure|von|debut)\b")
_END = re.compile(r"\b(end|ending|to|until|arrival|bis|fin)\b")
_NO_MEASUREMENT = re.compile("install|creat|insert|expir|commission|valid|next|document|birth")


def unnamed(header: Header) -> int | None:
    """When a row was updated counts unless it says which short span it measured."""
    found = _by_values(header)
    if found is not None and any(_is_short(header, found, end) for end in ends(header, found)):
        return found
    update = header.find("update")
    return found if update is None else update


def _is_short(header: Header, start: int, end: int) -> bool:
    try:
        first, last = (parse_stamp(header.cells(at)[0]).seconds for at in (start, end))
    except ValueError:
        return False
    return 0 < last - first <= ROUND_STEPS[-1]


def _by_values(header: Header) -> int | None:
    """The only column of dates with times of day, or the only one of them that names a start."""
    found = [
        at
        for at, name in enumerate(map(words, header.names))
        if _holds_moments(header, at) and not (_END.search(name) or _NO_MEASUREMENT.search(name))
    ]
    starts = [at for at in found if _START.search(words(header.names[at]))]
    for columns in (starts, found):
        if len({tuple(header.cells(at)) for at in columns}) == 1:
            return columns[0]
    return None


def ends(header: Header, start: int) -> list[int]:
    """The columns that name an end, and like the start's have a date or lack one."""

    def spelling(at: int) -> list[bool]:
        return [is_stamp(cell) for cell in header.cells(at)[:1] if ":" in cell]

    named = (at for at, name in enumerate(header.names) if _END.search(words(name)))
    return [at for at in named if at != start and spelling(at) and spelling(at) == spelling(start)]


def repeats_utc(header: Header, column: int) -> bool:
    """Whether it is the local time of a column in UTC, which needs no zone to be read."""
    if "local" not in (name := words(header.names[column])):
        return False
    twin = header.named(name.replace("local", "utc"))
    return twin is not None and len(header.cells(twin)) >= len(header.cells(column))


def _holds_moments(header: Header, column: int) -> bool:
    cells = header.cells(column)[:20]
    return bool(cells) and all(":" in cell and is_stamp(cell) for cell in cells)
