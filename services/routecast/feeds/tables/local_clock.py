"""Turns a table's local times into instants. Rows of a repeated hour wait for the table's end."""

from collections.abc import Callable
from zoneinfo import ZoneInfo

import numpy as np

from routecast.errors import InputError
from routecast.feeds.limits import MAX_ROWS_AT_ONCE
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.ordering.rows import Flags, Floats, Rows, joined
from routecast.feeds.problems import AmbiguousError
from routecast.feeds.values.clock_changes import instants, settle, steps_each_way
from routecast.feeds.values.stamps import clock_text


class LocalClock:
    """`zone_of` gives the zone of a detector's number, or None if nothing says."""

    def __init__(self, intake: Intake, zone_of: Callable[[int], str | None]) -> None:
        self._intake, self._zone_of = intake, zone_of
        self._held: list[tuple[Rows, Floats, Floats]] = []  # with clock time and second instant
        self._steps = np.zeros(2, int)

    def place(self, rows: Rows, is_local: Flags) -> Rows:
        """Those that can be placed at once."""
        if not is_local.any():
            return rows
        clock, second = rows["start"].copy(), rows["start"].copy()
        detectors = np.flatnonzero(np.bincount(rows["detector"]))
        zones = list(map(self._zone_of, detectors.tolist()))
        for zone in dict.fromkeys(zones):
            own = [each == zone for each in zones]
            here = is_local if all(own) else is_local & np.isin(rows["detector"], detectors[own])
            if zone is None:
                raise AmbiguousError(
                    f"{self._intake.name}, row {rows['position'][here].min()}: the time has no "
                    "offset. Pass --timezone, such as America/Chicago or UTC, or --config."
                )
            self._intake.assume(f"times are in {zone} (--timezone)", routine=True)
            self._intake.use("timezone")
            rows["start"][here], second[here] = instants(clock[here], ZoneInfo(zone))
        skipped, repeated = second < rows["start"], second > rows["start"]
        if not (skipped.any() or repeated.any()):
            return rows
        self._reject(
            rows[skipped], clock[skipped], "was skipped by a clock change. Check --timezone"
        )
        if repeated.any():
            self._steps += steps_each_way(rows.compress(~repeated))
            self._held.append((rows[repeated], clock[repeated], second[repeated]))
            if sum(len(held) for held, _, _ in self._held) > MAX_ROWS_AT_ONCE:
                raise InputError(
                    f"{self._intake.name}: more than the limit of {MAX_ROWS_AT_ONCE:,} rows fall "
                    "in hours that the clocks repeat. Give their times an offset."
                )
        return rows.compress(~(skipped | repeated))

    def repeated_hours(self) -> Rows | None:
        """Call once, after the last `place`."""
        if not self._held:
            return None
        held, clocks, seconds = zip(*self._held, strict=True)
        rows = joined(list(held))
        passes = settle(rows, *self._steps.tolist())
        rows["start"] = np.where(passes.second, np.concatenate(seconds), rows["start"])
        self._reject(
            rows[passes.unsettled],
            np.concatenate(clocks)[passes.unsettled],
            "came twice, as the clocks went back, and the order of rows does not say which this "
            "is. Keep the rows in time order, or give times an offset",
        )
        self._intake.count_rows(
            "Rows of the hour that the clocks repeat, with no sign of their pass: the first of "
            "each time was taken as summer time",
            rows,
            passes.guessed,
        )
        return rows.compress(~passes.unsettled)

    def _reject(self, rows: Rows, clock: Floats, problem: str) -> None:
        names = list(self._intake.shared.names) if len(rows) else []
        for row, seconds in zip(rows, clock.tolist(), strict=True):
            time = clock_text(seconds)
            detail = f"{time} in {self._zone_of(int(row['detector']))} {problem}"
            content = f"{time},{names[row['detector']]},{row['speed']:g}"
            self._intake.reject(int(row["position"]), detail, content)
