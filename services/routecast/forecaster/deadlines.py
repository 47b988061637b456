"""Decides when a corridor has waited long enough for its missing detectors.

Times here are wall-clock seconds. They are compared with the *watermark*: the time up to which
every input partition has been routed. A backlog on any partition therefore holds all time-outs
back. Nothing here is saved; after a restart the waiting starts again.
"""

import math
import statistics
from collections import deque
from collections.abc import Collection, Sequence

from routecast.engine.corridor import CorridorEngine
from routecast.engine.join import NEVER
from routecast.kafka.corridor_log import Silence, Tick
from routecast.readings import Reading

ABSENT_AFTER_PERIODS = 3
ABSENT_GRACE_SECONDS = 5.0  # a detector long absent is waited for only this long
HISTORICAL_AFTER_SECONDS = 86_400
LEAP_SECONDS = 86_400


class _Marks:
    """When each period first met a condition, to close it `wait` seconds later."""

    def __init__(self, wait: float) -> None:
        self.wait = wait
        self._marks: deque[tuple[float, int]] = deque()

    def note(self, now: float, index: int, closed: int) -> None:
        marks = self._marks
        while marks and marks[-1][1] > index:  # it no longer holds for these
            marks.pop()
        if not marks or index > marks[-1][1]:
            marks.append((now, index))
        while marks and marks[0][1] <= closed:
            marks.popleft()

    def reached(self, moment: float) -> int | None:
        """The last period that had met the condition by this moment."""
        found = None
        for noted, index in self._marks:
            if noted > moment:
                break
            found = index
        return found


class Deadlines:
    def __init__(self, engine: CorridorEngine, now: float) -> None:
        self._engine, self._join = engine, engine.join
        self._timeout = engine.corridor.timeout_seconds
        self._finished_by_one = _Marks(self._timeout)
        self._finished_by_present = _Marks(min(ABSENT_GRACE_SECONDS, self._timeout))
        self._finished_by_all = _Marks(0.0)  # only a corridor with covariates waits for this
        self._arrived = now
        self._latest_by_source: dict[str, float] = {}
        self._starts: dict[str, float] = {}
        self._step = math.inf  # the shortest spacing seen between one detector's readings
        self._ticked: tuple[int, int] | None = None
        self._told_silent: int | None = None
        self._closed, self._closed_at = self._join.closed, now
        self.mark(now)

    def note(self, source: str, readings: Sequence[Reading], now: float) -> None:
        """Call after the engine has taken these readings in, and then `mark`."""
        self._arrived = now
        latest = self._latest_by_source.get(source, -math.inf)
        self._latest_by_source[source] = max(latest, readings[-1].start)
        for reading in readings[-64:]:  # enough to see the rhythm
            since = reading.start - self._starts.get(reading.detector_id, math.inf)
            self._starts[reading.detector_id] = reading.start
            step = reading.interval_seconds or since
            if 0 < step < self._step:
                self._step = step

    def due(self, watermark: float, listening_since: float) -> Tick | Silence | None:
        """What to write to the corridor's log now. No wait counts before `listening_since`."""
        join, listened = self._join, watermark - listening_since
        quiet = min(watermark - self._arrived, listened)
        if not join.held:
            return self._silence() if quiet >= self._engine.silence_seconds else None
        until = -math.inf
        for marks in (self._finished_by_one, self._finished_by_present, self._finished_by_all):
            wait = marks.wait + (join.overhang_seconds if marks is self._finished_by_one else 0)
            index = marks.reached(watermark - wait) if listened >= wait else None
            if index is not None:
                # One detector's fast clock must not end a period that is still under way.
                not_after = watermark - wait if marks is self._finished_by_one else math.inf
                until = max(until, min(join.end_of(index), not_after))
        if quiet >= self._timeout + join.overhang_seconds:
            end = join.end_of(self._newest_credible(watermark))
            if quiet >= self._timeout + self._still_expected(end, watermark):
                until = max(until, min(end, watermark - self._timeout))
        return self._tick(until)

    def relieve(self, caught_up: Collection[str]) -> Tick | None:
        """When too much is held during a catch-up: close what each lagging source has passed."""
        behind = [at for name, at in self._latest_by_source.items() if name not in caught_up]
        passed = min(behind, default=-math.inf)
        return self._tick(passed - self._engine.corridor.period_seconds)

    def mark(self, now: float) -> None:
        """Call after each run of records, so that the waits start."""
        progress, closed = self._join.progress, self._join.closed
        if closed != self._closed:
            self._closed, self._closed_at = closed, now
        if not self._join.held:
            return
        credible = self._newest_credible(now)
        lead = max((index for index in progress if index <= credible), default=closed)
        self._finished_by_one.note(now, lead, closed)
        self._finished_by_all.note(now, min(progress), closed)
        if self._engine.closed_until is not None:
            present = [index for index in progress if index > closed - ABSENT_AFTER_PERIODS]
            if 0 < len(present) < len(progress):
                self._finished_by_present.note(now, min(present), closed)

    def _newest_credible(self, now: float) -> int:
        """The newest open period, short of any that a few detectors have leapt to.

        A wrong date on one reading must not make all that follow late. The leap counts once half
        of the detectors have made it, or nothing before it has closed for a long time.
        """
        join, leap = self._join, LEAP_SECONDS // self._engine.corridor.period_seconds
        indices = join.open_indices
        newest, before = max(indices), min(indices) if join.closed == NEVER else join.closed
        if newest - before <= leap or now - self._closed_at >= self._engine.silence_seconds:
            return newest
        present = [index for index in join.progress if index > join.closed - ABSENT_AFTER_PERIODS]
        median = statistics.median_high([index for index in present if index != NEVER] or [newest])
        for index in sorted(indices):
            if index - before > leap and median < index - 1:
                return before
            before = index
        return newest

    def _still_expected(self, end: int, watermark: float) -> float:
        """How long the newest period's remaining readings would take to come."""
        remaining = end - max(
            (at for at in self._latest_by_source.values() if at < end), default=end
        )
        if remaining <= self._step < math.inf:
            return 0.0
        if watermark - end > HISTORICAL_AFTER_SECONDS:
            return self._step if self._step < math.inf else 0.0
        return remaining

    def _tick(self, until: float) -> Tick | None:
        if until == -math.inf:
            return None
        end = self._join.end_of(self._join.index_at(until) - 1)
        oldest = min(self._join.open_indices, default=None)
        if oldest is None or self._join.end_of(oldest) > end:
            return None
        if (self._join.closed, end) == self._ticked:
            return None  # it is on its way
        self._ticked = (self._join.closed, end)
        return Tick(self._engine.corridor.id, end)

    def _silence(self) -> Silence | None:
        since = self._engine.closed_until
        if since is None or since == self._told_silent:
            return None
        self._told_silent = since
        return Silence(self._engine.corridor.id, since)
