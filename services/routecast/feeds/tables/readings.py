"""A table whose layout is known, to rows."""

import math
from collections.abc import Callable
from functools import lru_cache

import numpy as np

from routecast.feeds.files.grid import Chunk
from routecast.feeds.limits import MAX_ID_LENGTH
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import WHOLE_STATION, Flags, Floats, Integers, Rows, blank_rows
from routecast.feeds.problems import AmbiguousError, quoted
from routecast.feeds.tables.cells import Distinct, Size, decimal_mark, distinct, numbers
from routecast.feeds.tables.layout import Columns, Layout
from routecast.feeds.tables.local_clock import LocalClock
from routecast.feeds.tables.qualifiers import Qualifiers
from routecast.feeds.tables.screen import Screen
from routecast.feeds.tables.speed_check import SpeedCheck
from routecast.feeds.values.ids import loose, ungrouped
from routecast.feeds.values.units import PER_MPH, SECONDS, speed_unit, squeeze

_LEFT_OUT, _NO_ID = -1, -2  # as detectors
_ALL_LANES = ("", "all", "alllanes", "total", "station")


def read_table(layout: Layout, intake: Intake) -> None:
    header, stamps = layout.header, intake.options.stamps
    marks_end = stamps == "end" or (layout.times.marks_end and stamps is None)
    intake.stamps_mark_end = marks_end and not layout.amend_finds_start
    intake.use("stamps", "decimal")
    if not layout.agency and (stated := layout.times.stated_seconds()):
        # Rolling means overlap, and then each stands for its step.
        intake.interval_from = lambda step: min(step or stated, stated)
    qualifiers, clock = Qualifiers(layout, intake), LocalClock(intake, _zones(layout, intake))
    reader = _Reader(layout, intake, qualifiers)
    for whole in header.table.chunks(header.number, len(header.names)):
        chunk = reader.wanted(whole)
        if len(chunk.numbers) or chunk.faults:
            rows = clock.place(*reader.rows(chunk))
            qualifiers.check_clashes(chunk, rows)
            intake.add_rows(rows)
    if (held := clock.repeated_hours()) is not None:
        intake.add_rows(held)
    reader.speeds.conclude()


def _zones(layout: Layout, intake: Intake) -> Callable[[int], str | None]:
    """The flag's, else the format's, the list of detectors', or the corridor's."""
    shared = intake.shared
    corridors = shared.config.corridors if shared.config else ()
    zone = intake.options.timezone or layout.zone
    if zone or (not shared.sites.zones and (shared.zone or not corridors)):
        return lambda detector: zone or shared.zone
    zones = {loose(name): c.timezone for c in corridors for name in c.detector_ids}
    zones |= {loose(name): zone for name, zone in shared.sites.zones.items()}
    if shared.sites.zones:
        intake.use("sites")
    only = set(zones.values())
    other = corridors[0].timezone if corridors else only.pop() if len(only) == 1 else None
    listing = lru_cache(1)(lambda count: list(shared.names))
    return lambda at: zones.get(loose(listing(len(shared.names))[at]), other)


class _Reader:
    def __init__(self, layout: Layout, intake: Intake, qualifiers: Qualifiers) -> None:
        self._layout, self._intake, self._qualifiers = layout, intake, qualifiers
        header, values = layout.header, layout.value_columns()
        sample = (cell for at in values[:50] for cell in header.cells(at))
        self._mark = intake.options.decimal or decimal_mark(sample)
        # An agency's rows may end after their last lane.
        self._last_needed = max(*(values[:1] if layout.agency else values), *layout.key_columns())
        self.speeds = SpeedCheck(layout, intake)
        self._checked = False
        self._whole_ids = layout.agency and "detector" not in header.chosen  # never mileposts

    def wanted(self, chunk: Chunk) -> Chunk:
        """Of a whole region's export, the corridors' rows, before any work is spent on the rest."""
        layout, shared = self._layout, self._intake.shared
        if not layout.agency or layout.detector is None or shared.whole_feed or not shared.listed:
            return chunk
        texts, which = distinct(chunk.column(layout.detector))
        headers = set(layout.header.names)
        keep = [text in headers or self._place(text)[0] != _LEFT_OUT for text in texts]
        return chunk.only(np.array(keep, bool)[which])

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
        self._qualifiers.apply(chunk, rows, screen.kept)
        if not self._checked and screen.kept.any():
            self._check_time_of_day(rows[screen.kept])
        if layout.amend:
            layout.amend(chunk, rows)
            screen.leave_out(np.isnan(rows["start"]))
        self.speeds.screen(rows, screen)
        if screen.kept.all():
            return rows, np.tile(times.is_local, repeat)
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
            self._add_lanes(rows, np.array(own, int)[lanes.which])

    def _add_lanes(self, rows: Rows, own: Integers) -> None:
        """An id that is joined into a station may have lanes of its own."""
        joined = rows["lane"] != WHOLE_STATION
        if joined.any() and self._layout.lanes is None:
            pairs, which = np.unique(
                [rows["lane"][joined], own[joined]], axis=1, return_inverse=True
            )
            names = self._intake.shared.names
            rows["lane"][joined] = np.array([names[f"\0{pair}"] for pair in pairs.T.tolist()])[
                which
            ]
        rows["lane"][~joined] = own[~joined]

    def _place(self, text: str) -> tuple[int, int]:
        shared = self._intake.shared
        if not 0 < len(text) <= MAX_ID_LENGTH:
            return _NO_ID, 0
        if self._whole_ids and loose(text) not in shared.listed:
            text = ungrouped(text)
        station, lane = shared.place(text)
        if station is None or (self._layout.agency and not shared.wants(station)):
            return _LEFT_OUT, 0
        return shared.names[station], WHOLE_STATION if lane is None else shared.names[lane]

    def _measure(self, chunk: Chunk, rows: Rows, screen: Screen) -> None:
        layout, intake, height = self._layout, self._intake, len(chunk.numbers)
        column = chunk.column(*layout.speeds)
        speeds, unreadable = numbers(column, self._mark, "small", intake.name)
        screen.reject(
            unreadable, lambda at: f"the speed {quoted(column[at] or '')} is not a number"
        )
        per_mph = np.repeat([PER_MPH[unit] for unit in layout.units], height)
        if layout.unit is not None:
            texts, which = distinct(chunk.column(layout.unit))
            per_mph = np.array([PER_MPH.get(speed_unit(t) or "", math.nan) for t in texts])[which]
            unknown = np.isnan(per_mph) & ~np.isnan(speeds)
            screen.reject(unknown, lambda at: f"{quoted(texts[which[at]])} is not mph, km/h or m/s")
        with np.errstate(over="ignore"):
            rows["speed"] = np.where(per_mph == 1, speeds, (speeds / per_mph).round(9))

        def optional(role: str, columns: Columns, size: Size) -> Floats:
            values, unreadable = numbers(chunk.column(*columns), self._mark, size, intake.name)
            intake.count_rows(
                f"Unreadable {role} values left blank", rows, unreadable & screen.kept
            )
            return values

        if layout.travel_times[0] is not None:
            times = chunk.column(*layout.travel_times)
            size: Size = "any" if layout.travel_unit == "s" else "small"
            travel, unreadable = numbers(times, self._mark, size, intake.name)
            screen.reject(
                unreadable & np.isnan(rows["speed"]),
                lambda at: f"the travel time {quoted(times[at] or '')} is not a number",
            )
            with np.errstate(over="ignore"):
                rows["travel"] = (travel * SECONDS[layout.travel_unit]).round(9)
            if layout.speed_wins:
                rows["travel"][rows["speed"] >= 0] = np.nan
        if layout.volumes[0] is not None:
            rows["volume"] = optional("volume", layout.volumes, "count")
        if layout.interval is not None:
            in_minutes = "min" in squeeze(layout.header.names[layout.interval])
            lengths = optional("interval", [layout.interval] * len(layout.speeds), "count")
            rows["interval"] = lengths * (60 if in_minutes else 1)
        if layout.occupancies[0] is not None:
            rows["occupancy"] = optional("occupancy", layout.occupancies, "small")

    def _check_time_of_day(self, rows: Rows) -> None:
        """Dates alone, several rows to each: the column with the time of day was missed."""
        self._checked = True
        header, columns = self._layout.header, self._layout.times.columns
        if (rows["start"] % 86_400).any() or len(columns) > 1:
            return
        keys = len(np.unique(rows[["start", "detector", "lane"]]))
        # A lone repeat of a row at midnight is no evidence.
        spare = bool(self._layout.spare_columns())
        if 1.5 * keys < len(rows) and (spare or ":" not in "".join(header.cells(columns[0]))):
            raise AmbiguousError(
                f"{self._intake.name}: {quoted(header.names[columns[0]])} has no time of day. "
                "Name both columns with --column date=NAME --column time=NAME."
            )
