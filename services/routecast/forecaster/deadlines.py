"""Decides when a corridor has waited long enough for its missing detectors.

The join itself closes a period that every detector has finished. For the others:

1. A period closes `timeout_seconds` after half of the *sending* detectors have finished it, and
   after it has ended by the clock. A detector is sending until a time-out after its next reading
   was due. When none is, all that they sent closes.
2. A detector is *absent* once it has sent nothing for three periods and a time-out. A period that
   only absent ones lack closes after five seconds. One reading, even a late one, ends an absence.
3. A detector is *ahead* if it leapt past most of the others, and they have not followed. It closes
   nothing, and after a time-out its readings are turned away, unless the clock bears them out.

Waits are measured against the *watermark*: the wall-clock time up to which every input partition
has been routed. This class reads no clock and saves nothing; after a restart the waits start again.
"""

import math
import statistics
from collections import deque
from collections.abc import Collection, Sequence
from typing import NamedTuple

from routecast.config import Corridor
from routecast.engine.joining.join import NEVER, PeriodJoin
from routecast.forecaster.senders import Sender, Senders
from routecast.kafka.corridor_log import Silence, Strays, Tick
from routecast.readings import Reading

ABSENT_AFTER_PERIODS = 3
ABSENT_GRACE_SECONDS = 5.0
_DRIFT_SECONDS = 60  # less than this is not worth a report
_SLACK_SECONDS = 0.01

Decision = Tick | Silence | Strays


class _Standing(NamedTuple):
    """How far each detector had come at one wall-clock time."""

    at: float
    reached: list[float]  # where its next reading was to start
    finished: list[int]  # the join's `progress`


class Deadlines:
    def __init__(self, corridor: Corridor, join: PeriodJoin, now: float) -> None:
        self._corridor, self._join = corridor, join
        self._timeout, self._leap = corridor.timeout_seconds, join.leap_seconds
        self._senders = Senders(join, corridor.detector_ids, now)
        self._standings: deque[_Standing] = deque()
        self._arrived_at, self._changed = now, True
        self._passed_by_source: dict[str, float] = {}
        self._ticked: tuple[int, int] | None = None
        self._told_silent: int | None = None

    def note(self, source: str, readings: Sequence[Reading], now: float) -> None:
        """Call after the join has taken these readings in."""
        self._arrived_at, self._changed = now, True
        self._senders.note(source, readings, now)
        self._passed_by_source[source] = statistics.median_low(r.start for r in readings[-15:])

    def due(self, watermark: float, listening_since: float) -> list[Decision]:
        """What to write to the corridor's log now. No wait counts before `listening_since`."""
        listened = watermark - listening_since
        strays = self._judge_leaps(watermark, listened)
        if not self._join.held:
            self._standings.clear()
            silent = min(watermark - self._arrived_at, listened) >= self._leap
            return self._silence() if silent else []
        self._take_standing(watermark)
        until = max(self._timed_out(watermark, listened), self._only_absent(watermark, listened))
        return [*strays, *self._tick(until)]

    def relieve(self, caught_up: Collection[str]) -> list[Decision]:
        """When too much is held during a catch-up: close what each lagging source has passed."""
        behind = [at for name, at in self._passed_by_source.items() if name not in caught_up]
        return self._tick(min(behind, default=-math.inf) - self._corridor.period_seconds)

    def source_of(self, detector_id: str) -> str:
        """The input partition that last carried it; empty if none has since the start."""
        sender = self._senders.by_id.get(detector_id)
        return sender.source if sender else ""

    def wrong_clocks(self) -> dict[str, float]:
        """Detectors whose stamps are ahead of most others' or of the clock, or far behind.

        Each comes with its error in seconds, which is positive if it is ahead.
        """
        usual, found = self._usual_start(), {}
        for name, sender in self._senders.by_id.items():
            error = sender.last_received - usual
            if sender.ahead_at and sender.ahead_at[0] + self._timeout <= self._arrived_at:
                found[name] = sender.furthest - usual
            elif sender.start - sender.heard_at > _DRIFT_SECONDS:
                found[name] = sender.start - sender.heard_at
            elif -math.inf < error < -self._leap and self._is_behind_while_sending(sender):
                found[name] = error
        return found

    def _timed_out(self, watermark: float, listened: float) -> float:
        """Rule 1."""
        wait = self._timeout + self._join.overhang_seconds
        then = self._standing_at(watermark - wait)
        if then is None or listened < wait:
            return -math.inf
        senders = self._senders
        reached = [
            min(earlier, senders.reached(sender)) + _SLACK_SECONDS
            for sender, earlier in zip(senders.all, then.reached, strict=True)
            if self._is_level(sender) and self._next_due_at(sender) + wait > watermark
        ]
        if reached:
            return min(statistics.median_high(reached), watermark - wait)
        newest = max((s.furthest for s in senders.all if not s.ahead_at), default=-math.inf)
        return min(newest + self._corridor.period_seconds, watermark - wait)

    def _only_absent(self, watermark: float, listened: float) -> float:
        """Rule 2. A corridor with covariates also closes its complete periods here."""
        join, long_ago = self._join, self._join.closed - ABSENT_AFTER_PERIODS
        present = [
            j
            for j, sender in enumerate(self._senders.all)
            if max(join.progress[j], sender.closed_when_heard) > long_ago
            or sender.heard_at + self._timeout > watermark
        ]
        whole = len(present) == len(join.progress)
        wait = 0.0 if whole else min(ABSENT_GRACE_SECONDS, self._timeout)
        then = self._standing_at(watermark - wait)
        if then is None or listened < wait or all(self._senders.all[j].ahead_at for j in present):
            return -math.inf
        last = min(min(then.finished[j], join.progress[j]) for j in present)
        return -math.inf if last == NEVER else join.end_of(last)

    def _judge_leaps(self, watermark: float, listened: float) -> list[Decision]:
        """Rule 3."""
        leapers = [(name, s, s.leap) for name, s in self._senders.by_id.items() if s.leap]
        usual = self._usual_start() if leapers else 0.0
        limit, found = usual + self._leap, list[Decision]()
        for name, sender, (before, after) in leapers:
            if sender.furthest <= limit:
                sender.ahead_at = None
                # Before the first period closes, it may only be level with itself.
                if sender.start >= usual - self._leap and self._join.closed != NEVER:
                    sender.leap = None
                continue
            # A lead that its leap does not explain may be earned: the others may have stopped.
            explained = limit + after - max(before, self._senders.earliest)
            if sender.furthest > explained and self._most_have_stopped(watermark, listened):
                sender.ahead_at = None
                continue
            if sender.ahead_at is None or sender.ahead_at[1] <= limit:
                sender.ahead_at = (self._arrived_at, sender.furthest)
            since, reached = sender.ahead_at
            waited = min(watermark - since, listened) >= self._timeout
            if waited and reached <= explained and abs(sender.furthest - watermark) > self._leap:
                found += self._strays(name, sender, min(after, sender.furthest), usual)
        return found

    def _most_have_stopped(self, watermark: float, listened: float) -> bool:
        senders = self._senders.all
        stopped = sum(self._next_due_at(each) + self._timeout <= watermark for each in senders)
        return listened >= self._timeout and 2 * stopped >= len(senders)

    def _strays(self, name: str, sender: Sender, leapt_to: float, usual: float) -> list[Decision]:
        came_back = sender.start <= usual + self._leap
        since = usual + self._leap if came_back else min(leapt_to, sender.start)
        if any(r.detector_id == name and r.start >= since for r in self._join.held_readings()):
            return [Strays(self._corridor.id, name, since, sender.furthest - usual)]
        sender.furthest = sender.start  # they have left the join
        return []

    def _usual_start(self) -> float:
        """The stamp that most of the detectors heard of late have reached."""
        starts = [
            sender.start
            for sender in self._senders.all
            if sender.heard_at >= self._arrived_at - self._leap - self._timeout
            and not self._is_far_behind(sender)
        ]
        return statistics.median_low(starts) if starts else math.inf

    def _next_due_at(self, sender: Sender) -> float:
        senders, join = self._senders, self._join
        if sender.start == -math.inf:
            return sender.heard_at
        reached, step = senders.reached(sender), senders.step_of(sender)
        if abs(reached - sender.heard_at) <= self._leap:  # a live feed
            step = step or self._corridor.period_seconds
        elif join.index_at(reached + _SLACK_SECONDS) > join.index_at(sender.start):
            step = 0.0  # a replay may end with any period
        return sender.heard_at + max(step, sender.pause_seconds)

    def _is_level(self, sender: Sender) -> bool:
        ahead = sender.ahead_at is not None and sender.start == sender.furthest
        return not ahead and not self._is_far_behind(sender)

    def _is_far_behind(self, sender: Sender) -> bool:
        return sender.start < self._join.end_of(self._join.closed - 1) - self._leap

    def _is_behind_while_sending(self, sender: Sender) -> bool:
        late = sender.last_received < self._join.end_of(self._join.closed) - self._leap
        return late and sender.received_at >= self._arrived_at - self._corridor.period_seconds

    def _take_standing(self, watermark: float) -> None:
        standings, senders = self._standings, self._senders
        if self._changed or not standings:
            reached = [senders.reached(sender) for sender in senders.all]
            standings.append(_Standing(self._arrived_at, reached, list(self._join.progress)))
            self._changed = False
        oldest_needed = watermark - self._timeout - self._join.overhang_seconds
        while len(standings) > 1 and standings[1].at <= oldest_needed:
            standings.popleft()

    def _standing_at(self, moment: float) -> _Standing | None:
        return next((each for each in reversed(self._standings) if each.at <= moment), None)

    def _tick(self, until: float) -> list[Decision]:
        join = self._join
        if until == -math.inf or not join.held:
            return []
        end = join.end_of(join.index_at(until) - 1)
        if join.end_of(min(join.open_indices)) > end or (join.closed, end) == self._ticked:
            return []  # there is nothing to close, or the tick is on its way
        self._ticked = (join.closed, end)
        return [Tick(self._corridor.id, end)]

    def _silence(self) -> list[Decision]:
        since = self._join.end_of(self._join.closed)
        if self._join.closed == NEVER or since == self._told_silent:
            return []
        self._told_silent = since
        return [Silence(self._corridor.id, since)]
