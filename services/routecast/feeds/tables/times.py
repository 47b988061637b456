"""A table's time columns, and the order of day and month in them."""

import math
import re
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.ordering.rows import Flags, Floats
from routecast.feeds.problems import AmbiguousError, quoted
from routecast.feeds.tables.cells import Distinct, distinct, number
from routecast.feeds.tables.header import Header
from routecast.feeds.values.stamps import date_order, is_stamp, parse_stamp
from routecast.feeds.values.units import squeeze

_ZONE = "(utc|gmt|z|local|iso|epoch|unix|s|ms)*"
_MOMENT = "(timestamp|datetime|time|tstamp|ts|dt)"
_SPAN = "(interval|period|measurement|sample|observation|obs|reading|record|event|collection)"
TIME_NAMES = {
    "time": (
        f"{_ZONE}timestamp{_ZONE}",
        f"{_SPAN}?(start|begin|from){_MOMENT}?{_ZONE}|{_MOMENT}(start|begin|from){_ZONE}",
        f"{_ZONE}(datetime|dateandtime|datumzeit|zeitstempel|horodatage){_ZONE}",
        f"{_ZONE}{_SPAN}?{_MOMENT}{_ZONE}",
        "epoch(s|ms|seconds|millis)?|unix|utc|(measured|recorded|observed)at|5minutes|timeofday|t",
        "zeit|uhrzeit|tijd|tijdstip|heure|hora|hour|hourofday|period|interval",
    ),
    "end": (f"{_SPAN}?(end|ending){_MOMENT}?{_ZONE}|{_MOMENT}(end|ending){_ZONE}",),
    "date": (f"(start|{_SPAN})?date{_ZONE}", "day|datum|fecha|data|jour"),
}
_ASK = "Pass --day-first or --month-first."


class Times(NamedTuple):
    seconds: Floats  # NaN where unreadable
    is_local: Flags
    fault: Callable[[int], str]  # for a row that is unreadable


class TimeColumns:
    """Raises OtherContentError if the header has none."""

    def __init__(
        self, header: Header, day_first: bool | None, assume: Callable[[str], None]
    ) -> None:
        self._header, self._assume = header, assume
        self._day_first, self._by_flag = day_first, day_first is not None
        self.month_first_by_default = False
        self.marks_end = False
        self.columns = self._find()
        names = " ".join(header.names[at] for at in self.columns)
        self.is_utc = bool(re.search("utc|gmt", squeeze(names)))
        self._decided_by = ""

    def read(self, chunk: Chunk) -> Times:
        texts, which = self._texts(chunk)
        if not self._by_flag:
            self._check_order(chunk, Distinct(texts, which))
        seconds, is_local, faults = [], [], {}
        for at, text in enumerate(texts):
            try:
                stamp = parse_stamp(text, bool(self._day_first))
            except ValueError as error:
                faults[at] = f"the time {quoted(text)} {error}" if text else "it has no time"
                stamp = math.nan, False  # type: ignore[assignment]
            seconds.append(stamp[0])
            is_local.append(stamp[1] and not self.is_utc)
        found = np.array(seconds, float)[which], np.array(is_local, bool)[which]
        return Times(*found, lambda row: faults[which[row]])

    def _find(self) -> tuple[int, ...]:
        header = self._header
        time, date = header.find("time"), header.find("date")
        if time is not None and "time" not in header.chosen and not self._tells_time(time, date):
            time = None
        if "end" in header.chosen or time is None:
            time = header.find("end")
            self.marks_end = time is not None
        if time is None and date is None:
            unnamed = not header.names[0] or squeeze(header.names[0]) in ("unnamed0", "index")
            time = 0 if unnamed and self._holds_stamps(0) else None
        if time is not None and (date is None or self._holds_stamps(time)):
            return (time,)
        if date is None:
            raise header.error("no time column", "Name it with --column time=NAME.")
        if time is None:
            return (date,)
        minute = header.matching("minute|min") if squeeze(header.names[time]) == "hour" else []
        return (date, time, *minute[:1])

    def _tells_time(self, time: int, date: int | None) -> bool:
        """A column called "period" or "interval" may hold a length of time instead."""
        vague = squeeze(self._header.names[time]) in ("period", "interval")
        cells = self._header.cells(time)
        return not vague or self._holds_stamps(time) or any(":" in cell for cell in cells)

    def _holds_stamps(self, column: int) -> bool:
        cells = self._header.cells(column)[:20]
        return 2 * sum(map(is_stamp, cells)) > len(cells)

    def _texts(self, chunk: Chunk) -> Distinct:
        parts = [distinct(chunk.column(at)) for at in self.columns]
        if len(parts) == 1:
            return parts[0]
        sizes = [max(1, len(part.texts)) for part in parts]
        keys = np.ravel_multi_index([part.which for part in parts], sizes)
        _, firsts, which = np.unique(keys, return_index=True, return_inverse=True)
        by_hour = squeeze(self._header.names[self.columns[1]]).startswith("hour")
        rows = ([part.texts[part.which[at]] for part in parts] for at in firsts.tolist())
        return Distinct([_joined(by_hour, *cells) for cells in rows], which)

    def _check_order(self, chunk: Chunk, times: Distinct) -> None:
        for order, example in self._orders(chunk, times):
            if self._day_first is None:
                self._decide(example)
            if order != "either" and (order == "day") != self._day_first:
                raise AmbiguousError(
                    f"{self._header.table.name}, {example} has the {order} first, unlike "
                    f"{self._decided_by}. Mend the dates, or pass --day-first or --month-first."
                )

    def _decide(self, example: str) -> None:
        """Looks through the whole table for a date that can be read one way only."""
        header = self._header
        for chunk in header.table.chunks(header.number, len(header.names)):
            for order, self._decided_by in self._orders(chunk, self._texts(chunk)):  # noqa: B020
                if order != "either":
                    self._day_first = order == "day"
                    self._assume(f"dates have the {order} first")
                    return
        dotted = re.search(r'"\D*\d\d?\. ?\d\d?\.', example)
        if not dotted and not self.month_first_by_default:
            raise AmbiguousError(
                f"{header.table.name}, {example} could have the day or the month first. {_ASK}"
            )
        self._day_first = bool(dotted)
        first, other = ("day", "month") if dotted else ("month", "day")
        self._assume(f"dates have the {first} first (--{other}-first)")

    @staticmethod
    def _orders(chunk: Chunk, times: Distinct) -> Iterator[tuple[str, str]]:
        """Each order of day and month in these times, with its first row and text."""
        seen: set[str | None] = {None}
        for at, text in enumerate(times.texts):
            if (order := date_order(text)) not in seen and order:
                seen.add(order)
                yield order, f"row {chunk.numbers[np.argmax(times.which == at)]}: {quoted(text)}"


def _joined(by_hour: bool, date: str, time: str, minute: str = "0") -> str:
    """A date and a time of day, either of which a spreadsheet may have padded with the other."""
    date = re.sub(r"[ T]0?0:00(:00(\.0+)?)?$| 12:00(:00)? AM$", "", date)
    time = re.sub(r"^(1899-12-3\d|19(00|04)-01-01)[ T]", "", time)
    value = None if ":" in time else number(time)
    if by_hour and value is not None and value < 24:
        time = f"{value:g}:{minute.zfill(2)}"
    elif time.isdigit() and len(time) in (3, 4, 6):
        time = ":".join(re.findall(r"\d\d", time.zfill(4)))
    elif value is not None and 0 <= value < 1:  # a spreadsheet's share of a day
        minutes, seconds = divmod(round(86_400 * value), 60)
        time = f"{minutes // 60}:{minutes % 60:02}:{seconds:02}"
    return f"{date} {time or '?'}" if date else time
