"""A time of day in a column of its own, beside a date. As a bare number it takes evidence."""

import re
from collections.abc import Callable
from itertools import pairwise

from routecast.feeds.problems import AmbiguousError, listed, quoted
from routecast.feeds.tables.cells import distinct, number
from routecast.feeds.tables.header import Header

_NO_DAY = r"(1899-12-3\d|19(00|04)-01-01)[ T]"  # a spreadsheet's, before a bare time
TIME_OF_DAY = re.compile(rf"({_NO_DAY})?\d\d?:\d\d(:[\d.]+)?( ?[AP]M)?", re.IGNORECASE)
_HOUR_NAME = re.compile("hour|stunde|heure|hora|uur", re.IGNORECASE)
_WHOLE = re.compile(r"\d{1,6}(\.0)?")
_MOST_VALUES = 90_000  # more than a day has seconds
_VALID_SHARE = 0.95

Seconds = Callable[[int], int | None]  # since midnight, from a column's number


def _digits(places: int) -> Seconds:
    def seconds(value: int) -> int | None:
        hours, rest = divmod(value * 10 ** (6 - places), 10_000)
        minutes, more = divmod(rest, 100)
        return 3600 * hours + 60 * minutes + more if max(minutes, more) < 60 else None

    return seconds


_READINGS: dict[str, Seconds] = {
    "hours": lambda value: 3600 * value,
    "HHMM": _digits(4),
    "minutes since midnight": lambda value: 60 * value,
    "HHMMSS": _digits(6),
    "seconds since midnight": lambda value: value,
}


def numbers_as(
    header: Header, column: int, assume: Callable[[str], None]
) -> tuple[Seconds | None, bool]:
    """How to read a column of whole numbers, or None if it has others; and whether they mark the
    end, as hours 1 to 24 do. Raises AmbiguousError.
    """
    name, cells = header.names[column], header.cells(column)[:20]
    if 2 * sum(bool(_WHOLE.fullmatch(cell)) for cell in cells) <= len(cells):
        return None, False
    texts = _distinct(header, column)
    if any(re.fullmatch(r"0?[.,]\d*[1-9]\d*", text) for text in texts):
        return None, False  # a spreadsheet's shares of a day
    texts = set(filter(_WHOLE.fullmatch, texts)) or {"0"}
    values = sorted({int(float(text)) for text in texts})
    if values == [0] or (_HOUR_NAME.match(name) and values[-1] <= 24):
        return _READINGS["hours"], values[0] > 0 and values[-1] == 24
    widths = {len(text) for text in texts}
    for kind, seconds in _READINGS.items():
        # Digits of one width are a clock's. Other numbers must show what they are by their steps.
        padded = widths <= {4} if kind == "HHMM" else kind == "HHMMSS" and widths == {6}
        times = [time for time in map(seconds, values) if time is not None and time <= 86_400]
        if len(times) >= _VALID_SHARE * len(values) and (padded or _fits(kind, times)):
            assume(f"{quoted(name)} is read as {kind}")
            return seconds, times[0] > 0 and times[-1] == 86_400
    raise AmbiguousError(
        f"{header.table.name}: {quoted(name)} has {listed(sorted(texts), 4)}, which could count "
        "hours, minutes or periods. Write it as HH:MM, or name another with --column time=NAME."
    )


def joined(seconds: Seconds | None, date: str, time: str, minute: str = "0") -> str:
    """A date and a time of day, either of which a spreadsheet may have padded with the other."""
    date = re.sub(r"[ T]0?0:00(:00(\.0+)?)?$| 12:00(:00)? AM$", "", date)
    time = re.sub(f"^{_NO_DAY}", "", time)
    since_midnight = None
    if seconds and _WHOLE.fullmatch(time) and _WHOLE.fullmatch(minute):
        whole = seconds(int(float(time)))
        since_midnight = None if whole is None else whole + 60 * int(float(minute))
    elif ":" not in time and (share := number(time)) is not None and 0 <= share < 1:
        since_midnight = round(86_400 * share)  # as a spreadsheet holds it
    if since_midnight is not None:
        minutes, rest = divmod(since_midnight, 60)
        time = f"{minutes // 60}:{minutes % 60:02}:{rest:02}"
    return f"{date} {time or '?'}" if date else time


def _fits(kind: str, times: list[int]) -> bool:
    step = min((after - before for before, after in pairwise(times)), default=0)
    if not kind.startswith("HHMM"):  # only a whole day shows what a count is of
        return times[-1] >= 22 * 3600 and 10 <= step <= 3600
    # Numbers below 100 could as well be hours, or count the periods.
    return times[-1] >= 3600 and step <= 3600


def _distinct(header: Header, column: int) -> set[str]:
    found: set[str] = set()
    for chunk in header.table.chunks(header.number, len(header.names)):
        found.update(distinct(chunk.column(column)).texts)
        if len(found) > _MOST_VALUES:
            break
    return found
