"""A table's time columns, and the order of day and month in them."""

import math
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from routecast.feeds.files.grid import Chunk, Line
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Flags, Floats
from routecast.feeds.ordering.steps import ROUND_STEPS
from routecast.feeds.problems import AmbiguousError, quoted
from routecast.feeds.tables import time_columns
from routecast.feeds.tables.cells import Distinct, combinations, distinct
from routecast.feeds.tables.header import Header
from routecast.feeds.tables.times_of_day import TIME_OF_DAY, joined, numbers_as
from routecast.feeds.values.stamps import (
    Stamp,
    claims_utc,
    date_order,
    is_stamp,
    names_a_zone,
    parse_stamp,
    plain_stamps,
)
from routecast.feeds.values.units import squeeze

_ASK = "Pass --day-first or --month-first."
_COUNT = re.compile(r"\d{1,4}(\.0)?")  # too small for a date
_KNOWN_STAMPS = 110_000  # a year of five minutes
_UNREADABLE = Stamp(math.nan, False)


class Times(NamedTuple):
    seconds: Floats  # NaN where unreadable
    is_local: Flags
    fault: Callable[[int], str]  # for a row that is unreadable


class TimeColumns:
    """Raises OtherContentError if the header has none."""

    def __init__(self, header: Header, intake: Intake, known_date: str | None = None) -> None:
        self._header, self._intake, self._assume = header, intake, intake.assume
        self._day_first = intake.options.day_first
        self.zone = intake.shared.zone
        self.day_first_by_default: bool | None = None
        self.marks_end = False
        self.columns = self._find()
        self._date = self._date_of_all(known_date)
        self._seconds = None
        if len(self.columns) > 1 or self._date:
            self._seconds, ends = numbers_as(header, self.columns[:2][-1], self._assume)
            self.marks_end |= ends
        names = " ".join(header.names[at] for at in self.columns)
        self._is_utc = bool(re.search("utc|gmt", squeeze(names)))
        self._decided_by = ""
        self._known: dict[str, Stamp] = {}  # an export ordered by link repeats every time

    def read(self, chunk: Chunk) -> Times:
        texts, which = self._texts(chunk)
        if not self._is_utc and (plain := plain_stamps(texts)) is not None:
            return Times(plain[which], np.ones(len(which), bool), lambda row: "")
        if len(self._known) > _KNOWN_STAMPS:
            self._known.clear()
        known, faults = self._known, {}
        if self._intake.options.day_first is None:
            self._check_order(chunk, Distinct(texts, which))
        for at, text in enumerate(texts):
            if text not in known:
                try:
                    known[text] = self._stamp(text)
                except ValueError as error:
                    faults[at] = f"the time {quoted(text)} {error}" if text else "it has no time"
        stamps = [known.get(text, _UNREADABLE) for text in texts]
        seconds = np.array([stamp[0] for stamp in stamps], float)[which]
        is_local = np.array([stamp[1] for stamp in stamps], bool)[which]
        return Times(seconds, is_local, lambda row: faults[which[row]])

    def text_of(self, line: Line) -> str:
        cells = [line.cells[at] if at < len(line.cells) else "" for at in self.columns]
        return self._joined(cells)

    def stated_seconds(self) -> float | None:
        """How long each row lasts, where another column has its end and all rows agree."""
        header, spans = self._header, set()
        ends = [] if self.marks_end else time_columns.ends(header, self.columns[-1])
        for line in header.sample[:20] if len(ends) == 1 else ():
            cells = [*line.cells, *[""] * len(header.names)]
            with_end = [*(cells[at] for at in self.columns[:-1]), cells[ends[0]]]
            with suppress(ValueError):
                start, end = map(parse_stamp, (self.text_of(line), self._joined(with_end)))
                spans.add((end.seconds - start.seconds) % 86_400 * (start.is_local == end.is_local))
        if len(spans) != 1 or not (span := spans.pop()):
            return None
        # An end of 00:14 or 00:14:59 is a quarter past.
        return next((span + more for more in (0, 1, 60) if span + more in ROUND_STEPS), None)

    def _stamp(self, text: str) -> Stamp:
        intake, options = self._intake, self._intake.options
        stamp = parse_stamp(text, bool(self._day_first), self.zone)
        if options.day_first is not None and date_order(text):
            intake.use("day_first")
        if stamp.is_local and not self._is_utc:
            return stamp
        if options.wall_clock and (stamp.is_local or claims_utc(text)):
            intake.use("wall_clock")
            return Stamp(stamp.seconds, True)
        if options.timezone and not self._known and names_a_zone(text):
            intake.use("timezone")
        return Stamp(stamp.seconds, False)

    def _date_of_all(self, known: str | None) -> str | None:
        """For a table that has only times of day."""
        header, cells = self._header, self._header.cells(self.columns[0])[:20]
        clocks = sum(bool(TIME_OF_DAY.fullmatch(cell) or _COUNT.fullmatch(cell)) for cell in cells)
        if len(self.columns) > 1 or 2 * clocks <= len(cells):
            return None
        self._intake.use("date")
        if date := self._intake.options.date or known:
            self._assume(f"the date is {date} (--date)")
            return date
        raise header.error(
            f"{quoted(header.names[self.columns[0]])} has only times of day, and there is no date",
            "Name its column with --column date=NAME, or pass --date, such as --date 2025-03-04.",
        )

    def _find(self) -> tuple[int, ...]:
        header = self._header
        time = header.find("time", lambda at: not time_columns.repeats_utc(header, at))
        date = header.find("date")
        if time is not None and "time" not in header.chosen and not self._tells_time(time, date):
            time = None
        if "end" in header.chosen or time is None:
            time = header.find("end")
            self.marks_end = time is not None
        if time is None and date is None:
            unnamed = not header.names[0] or squeeze(header.names[0]) in ("unnamed0", "index")
            time = 0 if unnamed and self._holds_stamps(0) else time_columns.unnamed(header)
        if time is not None and (date is None or self._holds_stamps(time)):
            return (time,)
        if date is None:
            raise header.error("no time column", "Name it with --column time=NAME.")
        if time is None or ("time" not in header.chosen and self._has_times_of_day(date)):
            self.marks_end = False
            return (date,)
        minute = header.matching("minute|min") if squeeze(header.names[time]) == "hour" else []
        return (date, time, *minute[:1])

    def _tells_time(self, time: int, date: int | None) -> bool:
        """A column called "period" or "interval" may hold a length of time instead."""
        vague = squeeze(self._header.names[time]) in ("period", "interval")
        cells = self._header.cells(time)
        return not vague or self._holds_stamps(time) or any(":" in cell for cell in cells)

    def _has_times_of_day(self, column: int) -> bool:
        clocks = (re.search(r"\d\d?:\d\d", cell) for cell in self._header.cells(column))
        return len({clock[0] for clock in clocks if clock}) > 2

    def _holds_stamps(self, column: int) -> bool:
        cells = self._header.cells(column)[:20]
        return 2 * sum(map(is_stamp, cells)) > len(cells)

    def _texts(self, chunk: Chunk) -> Distinct:
        if len(self.columns) == 1 and not self._date:
            return distinct(chunk.column(*self.columns))
        rows, which = combinations(map(chunk.column, self.columns))
        return Distinct(list(map(self._joined, rows)), which)

    def _joined(self, cells: list[str]) -> str:
        if len(cells) == 1:
            return (
                joined(self._seconds, self._date, cells[0]) if self._date and cells[0] else cells[0]
            )
        return joined(self._seconds, *cells)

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
        if not dotted and self.day_first_by_default is None:
            raise AmbiguousError(
                f"{header.table.name}, {example} could have the day or the month first. {_ASK}"
            )
        self._day_first = bool(dotted or self.day_first_by_default)
        first, other = ("day", "month") if self._day_first else ("month", "day")
        self._assume(f"dates have the {first} first (--{other}-first)")

    def _orders(self, chunk: Chunk, times: Distinct) -> Iterator[tuple[str, str]]:
        """Each order of day and month in these times, with its first row and text."""
        seen: set[str | None] = {None}
        for at, text in enumerate(times.texts):
            if text not in self._known and (order := date_order(text)) not in seen and order:
                seen.add(order)
                yield order, f"row {chunk.numbers[np.argmax(times.which == at)]}: {quoted(text)}"
