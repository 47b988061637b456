"""A table whose layout is known, to rows."""

import math
import re
from collections.abc import Callable
from functools import cache

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.limits import MAX_ID_LENGTH
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import WHOLE_STATION, Flags, Floats, Rows, blank_rows
from routecast.feeds.problems import AmbiguousError, quoted
from routecast.feeds.tables.cells import Distinct, Size, decimal_mark, distinct, numbers
from routecast.feeds.tables.layout import Layout
from routecast.feeds.tables.local_clock import LocalClock
from routecast.feeds.tables.screen import Screen
from routecast.feeds.values.ids import loose
from routecast.feeds.values.units import PER_MPH, speed_unit, squeeze
from routecast.readings import MAX_SPEED_MPH, Reason, speed_fault

_LEFT_OUT, _NO_ID = -1, -2  # as detectors
_ALL_LANES = ("", "all", "alllanes", "total", "station")
_PERCENT_SHARE = 0.2  # of the occupancies above zero, those above one


def read_table(layout: Layout, intake: Intake) -> None:
    header = layout.header
    intake.stamps_mark_end = intake.options.stamps == "end" or (
        layout.times.marks_end and intake.options.stamps is None
    )
    reader, clock = _Reader(layout, intake), LocalClock(intake, _zones(layout, intake))
    for chunk in header.table.chunks(header.number, len(header.names)):
        intake.add_rows(clock.place(*reader.rows(chunk)))
    if (rows := clock.repeated_hours()) is not None:
        intake.add_rows(rows)


def _zones(layout: Layout, intake: Intake) -> Callable[[int], str | None]:
    shared = intake.shared
    zone = intake.options.timezone or layout.zone or shared.zone
    if zone or shared.config is None:
        return lambda detector: zone
    corridors = shared.config.corridors
    zones = {loose(name): c.timezone for c in corridors for name in c.detector_ids}
    listing = cache(lambda count: list(shared.names))
    return lambda at: zones.get(loose(listing(len(shared.names))[at]), corridors[0].timezone)


class _Reader:
    def __init__(self, layout: Layout, intake: Intake) -> None:
        self._layout, self._intake = layout, intake
        header = layout.header
        values = [
            at for at in (*layout.speeds, *layout.volumes, *layout.occupancies) if at is not None
        ]
        sample = (cell for at in values[:50] for cell in header.cells(at))
        self._mark = intake.options.decimal or decimal_mark(sample)
        self._percent = layout.occupancy_in_percent
        others = (layout.detector, layout.lane, layout.interval, layout.unit)
        # An agency's rows may end after their last lane.
        needed = layout.speeds[:1] if layout.agency else values
        self._last_needed = max(at or 0 for at in (*needed, *others, *layout.times.columns))
        self._checked = False

    def rows(self, chunk: Chunk) -> tuple[Rows, Flags]:
        """The usable rows, and which of their times are local."""
        layout, repeat = self._layout, len(self._layout.speeds)
        screen = Screen(chunk, layout.header, self._intake, self._last_needed, repeat)
        times = layout.times.read(chunk)
        rows = blank_rows(repeat * len(chunk.numbers))
        rows["position"], rows["start"] = (
            np.tile(chunk.numbers, repeat),
            np.tile(times.seconds, repeat),
        )
        screen.reject_rows(np.isnan(times.seconds), times.fault)
        self._identify(chunk, rows, screen)
        self._measure(chunk, rows, screen)
        if layout.amend:
            layout.amend(chunk, rows)
            screen.leave_out(np.isnan(rows["start"]))
        self._check_speeds(rows, screen)
        if not self._checked and screen.kept.any():
            self._check_time_of_day(rows[screen.kept])
        return rows.compress(screen.kept), np.tile(times.is_local, repeat)[screen.kept]

    def _identify(self, chunk: Chunk, rows: Rows, screen: Screen) -> None:
        layout, names, height = self._layout, self._intake.shared.names, len(chunk.numbers)
        by_column = np.repeat(np.arange(len(layout.speeds)), height)
        if layout.detector_ids:
            ids = Distinct(layout.detector_ids, by_column)
        else:
            texts, which = distinct(chunk.column(layout.detector))
            ids = Distinct(texts, np.tile(which, len(layout.speeds)))
        used = np.bincount(ids.which[screen.kept], minlength=len(ids.texts))
        places = [
            self._place(t) if n else (_LEFT_OUT, 0) for t, n in zip(ids.texts, used, strict=True)
        ]
        rows["detector"], rows["lane"] = np.array(places).reshape(-1, 2)[ids.which].T
        detail = f"a detector id needs 1 to {MAX_ID_LENGTH} characters"
        screen.reject(rows["detector"] == _NO_ID, lambda at: detail)
        screen.leave_out(rows["detector"] == _LEFT_OUT)
        if layout.lanes or layout.lane is not None:
            lanes = (
                Distinct(layout.lanes, by_column)
                if layout.lanes
                else distinct(chunk.column(layout.lane))
            )
            own = [
                WHOLE_STATION if squeeze(t) in _ALL_LANES else names[f"\0{t}"] for t in lanes.texts
            ]
            unmapped = rows["lane"] == WHOLE_STATION
            rows["lane"][unmapped] = np.array(own, int)[lanes.which][unmapped]

    def _place(self, text: str) -> tuple[int, int]:
        shared = self._intake.shared
        if not 0 < len(text) <= MAX_ID_LENGTH:
            return _NO_ID, 0
        station, lane = shared.place(text)
        if station is None or (self._layout.agency and not shared.wants(station)):
            return _LEFT_OUT, 0
        return shared.names[station], WHOLE_STATION if lane is None else shared.names[lane]

    def _measure(self, chunk: Chunk, rows: Rows, screen: Screen) -> None:
        layout, intake, height = self._layout, self._intake, len(chunk.numbers)
        column = chunk.column(*layout.speeds)
        speeds, unreadable = numbers(column, self._mark, "small", intake.name)
        screen.reject(unreadable, lambda at: f"the speed {quoted(column[at])} is not a number")
        per_mph = np.repeat([PER_MPH[unit] for unit in layout.units], height)
        if layout.unit is not None:
            texts, which = distinct(chunk.column(layout.unit))
            per_mph = np.array([PER_MPH.get(speed_unit(t) or "", math.nan) for t in texts])[which]
            unknown = np.isnan(per_mph) & ~np.isnan(speeds)
            screen.reject(unknown, lambda at: f"{quoted(texts[which[at]])} is not mph, km/h or m/s")
        with np.errstate(over="ignore"):
            rows["speed"] = np.where(per_mph == 1, speeds, (speeds / per_mph).round(9))

        def optional(role: str, columns: list[int | None], size: Size) -> Floats:
            values, unreadable = numbers(chunk.column(*columns), self._mark, size, intake.name)
            intake.count_rows(
                f"Unreadable {role} values left blank", rows, unreadable & screen.kept
            )
            return values

        if layout.volumes[0] is not None:
            rows["volume"] = optional("volume", layout.volumes, "count")
        if layout.interval is not None:
            in_minutes = "min" in squeeze(layout.header.names[layout.interval])
            lengths = optional("interval", [layout.interval] * len(layout.speeds), "count")
            rows["interval"] = lengths * (60 if in_minutes else 1)
        if (first := layout.occupancies[0]) is not None:
            shares = optional("occupancy", layout.occupancies, "small")
            if self._percent is None and (shares[screen.kept] > 0).any():
                self._percent = self._is_percent(first, shares[screen.kept])
            rows["occupancy"] = (shares.clip(-1, 1000) / 100).round(9) if self._percent else shares

    def _is_percent(self, column: int, shares: Floats) -> bool:
        header = self._layout.header
        if any(cell.endswith("%") for cell in header.cells(column)):
            return False  # divided already
        name = squeeze(header.names[column])
        percent = bool(
            re.search("pct|percent", name) or np.mean(shares[shares > 0] > 1) > _PERCENT_SHARE
        )
        if percent:
            self._intake.assume("occupancy is in percent")
        return percent

    def _check_speeds(self, rows: Rows, screen: Screen) -> None:
        """A lane's wrong speed is only left out of its station's; see `Intake.add_rows`."""
        speed, is_lane = rows["speed"], rows["lane"] != WHOLE_STATION
        is_lane |= self._layout.agency
        speed[is_lane & (speed < 0)] = np.nan
        wrong = ~is_lane & ((speed < 0) | (speed > MAX_SPEED_MPH))
        screen.reject(wrong, lambda at: speed_fault(speed[at]) or "", Reason.BAD_SPEED)

    def _check_time_of_day(self, rows: Rows) -> None:
        """Dates alone, several rows to each: the column with the time of day was missed."""
        self._checked = True
        header, columns = self._layout.header, self._layout.times.columns
        if (rows["start"] % 86_400).any() or any(":" in c for c in header.cells(columns[-1])):
            return
        if 1.5 * len(np.unique(rows[["start", "detector", "lane"]])) < len(rows):
            raise AmbiguousError(
                f"{self._intake.name}: {quoted(header.names[columns[0]])} has no time of day. "
                "Name both columns with --column date=NAME --column time=NAME."
            )
