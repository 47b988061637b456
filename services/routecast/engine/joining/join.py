"""Holds a corridor's readings until their period closes."""

import itertools
import math
from collections.abc import Callable, Collection, Iterable, Iterator

import numpy as np

from routecast.config import Corridor
from routecast.engine.joining.links import with_speed
from routecast.engine.joining.open_period import NOTHING, OpenPeriod, in_columns
from routecast.engine.period import Periods
from routecast.engine.saved.state import JoinState
from routecast.readings import Reading, Reason, Reject, iso

NEVER = -(2**62)  # a period index before all others
MAX_HELD_READINGS = 1_000_000
MAX_STRETCH = 256  # periods
_SLACK_SECONDS = 0.01
_FALSE_START_SECONDS = 86_400


class PeriodJoin:
    """A reading belongs to the period in which it starts. Periods go by index."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor_id = corridor.id
        self._column = {name: j for j, name in enumerate(corridor.detector_ids)}
        self._seconds = corridor.period_seconds
        self._miles = corridor.length_miles
        self._origin = corridor.period_origin
        self._open: dict[int, OpenPeriod] = {}
        self.closed = NEVER
        self.progress = [NEVER] * len(self._column)  # the last period each has covered or passed
        self.held = 0
        # How far a reading has been seen to run past its period's end, and so to come late.
        self.overhang_seconds = 0.0
        # A longer step between two of a detector's stamps is an outage, or a wrong clock.
        self.leap_seconds = max(3 * self._seconds, 300)

    def index_at(self, epoch_seconds: float) -> int:
        return int((epoch_seconds - self._origin) // self._seconds)

    def end_of(self, index: int) -> int:
        return self._origin + (index + 1) * self._seconds

    @property
    def open_indices(self) -> Collection[int]:
        return self._open.keys()

    def held_readings(self) -> Iterator[Reading]:
        return itertools.chain.from_iterable(self._open.values())

    def add(self, readings: Iterable[Reading]) -> list[Reject]:
        rejects = self._hold(readings)
        if self.closed == NEVER:
            rejects += self._drop_false_start()
        return rejects

    def expel(self, unwanted: Callable[[Reading], bool]) -> list[Reading]:
        """Takes these held readings out again, as though they had never come."""
        held = list(self.held_readings())
        expelled = [reading for reading in held if unwanted(reading)]
        if not expelled:
            return []
        before, affected = list(self.progress), {self._column[r.detector_id] for r in expelled}
        self._open, self.held = {}, 0
        self.progress[:] = [self.closed] * len(before)
        self._hold(sorted((r for r in held if not unwanted(r)), key=lambda r: r.start))
        for j, finished in enumerate(before):
            self.progress[j] = min(finished, self.progress[j]) if j in affected else finished
        return expelled

    def _hold(self, readings: Iterable[Reading]) -> list[Reject]:
        rejects: list[Reject] = []
        columns, progress = self._column, self.progress
        leap = self.leap_seconds // self._seconds
        enough, too_long = self._seconds - _SLACK_SECONDS, self._seconds + _SLACK_SECONDS
        start, index, room, period = math.nan, 0, 0.0, None
        for reading in readings:
            j = columns.get(reading.detector_id)
            interval = reading.interval_seconds
            if j is None or (interval is not None and interval > too_long):
                rejects.append(self._unusable(reading))
                continue
            if reading.travel_time_seconds:
                reading = self._with_speed(reading, j, rejects)
            if reading.start != start:
                start = reading.start
                index = self.index_at(start)
                room = self.end_of(index) - start
                period = self._open.get(index)
            if interval is not None and interval > room:
                self.overhang_seconds = max(self.overhang_seconds, interval - room)
            finished = index - 1
            if index <= self.closed:
                rejects.append(self._late(reading, index))
            else:
                if period is None:
                    period = self._open[index] = OpenPeriod(len(progress))
                if period.first[j] is NOTHING:  # the usual case, kept free of calls
                    period.first[j], covered = reading, interval
                    period.heard += 1
                    self.held += 1
                    if progress[j] > index + leap:  # it is back from a wrong date
                        progress[j] = finished
                else:
                    self.held += period.add_another(j, reading, rejects)
                    covered = period.covered[j]
                if covered is not None and covered >= enough:
                    finished = index
            if finished > progress[j]:
                progress[j] = finished
        return rejects

    def close_through(self, last: int) -> Iterator[Periods]:
        """Close every period up to this index. Only those with a reading come out.

        They come in stretches, within which no gap is as long as `leap_seconds`.
        """
        if last <= self.closed and self.held <= MAX_HELD_READINGS:
            return
        stretch: dict[int, OpenPeriod] = {}
        for index in sorted(self._open):
            if index > last and self.held <= MAX_HELD_READINGS:
                break
            gap = (index - self.closed - 1) * self._seconds
            if stretch and (gap >= self.leap_seconds or len(stretch) == MAX_STRETCH):
                yield self._in_columns(stretch)
                stretch = {}
            self.closed, stretch[index] = index, self._open.pop(index)
            self.held -= len(stretch[index])
        if stretch:
            yield self._in_columns(stretch)

    def _in_columns(self, stretch: dict[int, OpenPeriod]) -> Periods:
        index = np.array(list(stretch), np.int64)
        return in_columns(list(stretch.values()), index, self._origin + index * self._seconds)

    def snapshot(self) -> JoinState:
        return JoinState(
            closed_until=None if self.closed == NEVER else self.end_of(self.closed),
            progress={
                name: self.end_of(index)
                for name, index in zip(self._column, self.progress, strict=True)
                if index != NEVER
            },
            held=list(self.held_readings()),
        )

    def restore(self, saved: JoinState) -> list[Reject]:
        """Returns the held readings that a changed config leaves without a place."""
        if saved.closed_until is not None:
            self.closed = self.index_at(saved.closed_until) - 1
        rejects = self._hold(saved.held)
        for name, end in saved.progress.items():
            if name in self._column:
                self.progress[self._column[name]] = self.index_at(end) - 1
        return rejects

    def _drop_false_start(self) -> list[Reject]:
        """Before any period has closed, nothing is late: a wrong old date would be the first."""
        gap, indices = _FALSE_START_SECONDS // self._seconds, self._open.keys()
        if not indices or max(indices) - min(indices) <= gap:
            return []
        after = next((b for a, b in itertools.pairwise(sorted(indices)) if b - a > gap), None)
        if after is None:
            return []
        start = self.end_of(after - 1)
        early = {r.detector_id for r in self.held_readings() if r.start < start}
        if 2 * len(early) > len({r.detector_id for r in self.held_readings() if r.start >= start}):
            return []
        detail = f"its clock is wrong: the corridor's other readings begin at {iso(start)}"
        strays = self.expel(lambda reading: reading.start < start)
        return [Reject.of(reading, Reason.WRONG_SHAPE, detail) for reading in strays]

    def _with_speed(self, reading: Reading, j: int, rejects: list[Reject]) -> Reading:
        timed = with_speed(reading, self._miles[j])
        if isinstance(timed, Reading):
            return timed
        rejects.append(timed)
        return Reading(reading.detector_id, reading.start, None, reading.interval_seconds)  # alive

    def _late(self, reading: Reading, index: int) -> Reject:
        detail = f"its period closed at {iso(self.end_of(index))}"
        if (self.closed - index) * self._seconds > self.leap_seconds:
            detail += (
                f", and the corridor has reached {iso(self.end_of(self.closed))}. "
                "If it is no old reading, its clock is wrong"
            )
        return Reject.of(reading, Reason.LATE, detail)

    def _unusable(self, reading: Reading) -> Reject:
        if reading.detector_id not in self._column:
            detail = f'detector "{reading.detector_id}" is not on corridor "{self._corridor_id}"'
            return Reject.of(reading, Reason.UNKNOWN_DETECTOR, detail)
        detail = (
            f"it covers {reading.interval_seconds:g} s, more than the corridor's period of "
            f"{self._seconds} s. Raise period_minutes"
        )
        return Reject.of(reading, Reason.INTERVAL_TOO_LONG, detail)
