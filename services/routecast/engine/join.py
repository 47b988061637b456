"""Holds a corridor's readings until their period closes."""

import math
from collections.abc import Iterable, Iterator

import numpy as np

from routecast.config import Corridor
from routecast.engine.averaging import average, precedence
from routecast.engine.period import Period
from routecast.engine.state import JoinState
from routecast.readings import Reading, Reason, Reject, iso

NEVER = -(2**62)  # a period index before all others
MAX_HELD_READINGS = 1_000_000
_SLACK_SECONDS = 0.01


class _Open:
    """One open period: per detector, its readings by start, and the seconds that they cover."""

    __slots__ = ("covered", "readings")

    def __init__(self, detectors: int) -> None:
        self.readings: list[dict[float, Reading] | None] = [None] * detectors
        self.covered = [0.0] * detectors


class PeriodJoin:
    """A reading belongs to the period in which it starts. Periods go by index."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor_id = corridor.id
        self._column = {name: j for j, name in enumerate(corridor.detector_ids)}
        self._seconds = corridor.period_seconds
        self._origin = corridor.period_origin
        self._open: dict[int, _Open] = {}
        self.closed = NEVER
        self.progress = [NEVER] * len(self._column)  # the last period each has covered or passed
        self.held = 0
        # How far a reading has been seen to run past its period's end, and so to come late.
        self.overhang_seconds = 0.0

    def index_at(self, epoch_seconds: float) -> int:
        return int((epoch_seconds - self._origin) // self._seconds)

    def end_of(self, index: int) -> int:
        return self._origin + (index + 1) * self._seconds

    @property
    def oldest_open(self) -> int | None:
        return min(self._open, default=None)

    @property
    def newest_open(self) -> int | None:
        return max(self._open, default=None)

    def add(self, readings: Iterable[Reading]) -> list[Reject]:
        rejects = []
        columns, progress, seconds = self._column, self.progress, self._seconds
        start, index, room, period = math.nan, 0, 0.0, None
        for reading in readings:
            j = columns.get(reading.detector_id)
            interval = reading.interval_seconds
            if j is None or (interval is not None and interval > seconds + _SLACK_SECONDS):
                rejects.append(self._unusable(reading))
                continue
            if reading.start != start:
                start = reading.start
                index = self.index_at(start)
                room = self.end_of(index) - start
                period = self._open.get(index)
            if interval is not None and interval > room:
                self.overhang_seconds = max(self.overhang_seconds, interval - room)
            finished = index - 1
            if index <= self.closed:
                detail = f"its period closed at {iso(self.end_of(index))}"
                rejects.append(Reject.of(reading, Reason.LATE, detail))
            else:
                if period is None:
                    period = self._open[index] = _Open(len(progress))
                held = period.readings[j]
                if held is None:
                    period.readings[j] = {start: reading}
                elif start not in held:
                    held[start] = reading
                else:
                    rejects += self._settle_repeat(period, j, held, reading)
                    interval = 0.0
                    self.held -= 1
                self.held += 1
                if interval is not None:
                    period.covered[j] += interval
                    if period.covered[j] >= seconds - _SLACK_SECONDS:
                        finished = index
            if finished > progress[j]:
                progress[j] = finished
        return rejects

    def close_through(self, last: int) -> Iterator[Period]:
        """Close every period up to this index. Only those with a reading come out."""
        if last <= self.closed and self.held <= MAX_HELD_READINGS:
            return
        for index in sorted(self._open):
            if index > last and self.held <= MAX_HELD_READINGS:
                break
            self.closed = index
            yield self._summarise(index, self._open.pop(index))

    def snapshot(self) -> JoinState:
        return JoinState(
            closed_until=None if self.closed == NEVER else self.end_of(self.closed),
            progress={
                name: self.end_of(index)
                for name, index in zip(self._column, self.progress, strict=True)
                if index != NEVER
            },
            held=[
                reading
                for period in self._open.values()
                for held in period.readings
                for reading in (held or {}).values()
            ],
        )

    def restore(self, saved: JoinState) -> list[Reject]:
        """Returns the held readings that a changed config leaves without a place."""
        if saved.closed_until is not None:
            self.closed = self.index_at(saved.closed_until) - 1
        for name, end in saved.progress.items():
            if name in self._column:
                self.progress[self._column[name]] = self.index_at(end) - 1
        return self.add(saved.held)

    def _unusable(self, reading: Reading) -> Reject:
        if reading.detector_id not in self._column:
            detail = f'detector "{reading.detector_id}" is not on corridor "{self._corridor_id}"'
            return Reject.of(reading, Reason.UNKNOWN_DETECTOR, detail)
        detail = (
            f"it covers {reading.interval_seconds:g} s, more than the corridor's period of "
            f"{self._seconds} s. Raise period_minutes"
        )
        return Reject.of(reading, Reason.INTERVAL_TOO_LONG, detail)

    @staticmethod
    def _settle_repeat(
        period: _Open, j: int, held: dict[float, Reading], reading: Reading
    ) -> list[Reject]:
        earlier = held[reading.start]
        if precedence(earlier) == precedence(reading):
            return []
        lost, kept = sorted((earlier, reading), key=precedence)
        held[reading.start] = kept
        period.covered[j] += (kept.interval_seconds or 0) - (earlier.interval_seconds or 0)
        detail = f"two readings differ for one detector and time; kept speed {kept.speed_mph}"
        reject = Reject.of(lost, Reason.CONFLICT, detail)
        reject.position = reading.position  # only the newcomer's source is known to the caller
        return [reject]

    def _summarise(self, index: int, period: _Open) -> Period:
        values: list[float | None] = []
        for held in period.readings:
            if held is None:
                values += (None, None, None)
            elif len(held) == 1:
                (only,) = held.values()
                values += (only.speed_mph, only.volume, only.occupancy)
            else:
                values += average(held.values())
        self.held -= sum(map(len, filter(None, period.readings)))
        nan = math.nan
        columns = np.array([nan if value is None else value for value in values], dtype=float)
        speed, volume, occupancy = columns.reshape(-1, 3).T.copy()
        heard = np.array([held is not None for held in period.readings])
        end = self.end_of(index)
        return Period(index, end - self._seconds, end, speed, volume, occupancy, heard)
