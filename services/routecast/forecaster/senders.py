"""What has been heard from each of a corridor's detectors: how far it has come, and when."""

import math
from collections.abc import Iterable
from dataclasses import dataclass

from routecast.engine.joining.join import NEVER, PeriodJoin
from routecast.readings import Reading


@dataclass(slots=True)
class Sender:
    """One detector. Names that end in `_at` are wall-clock times; the others are its own stamps."""

    heard_at: float  # when its stamps last moved on; a repeat is no sign of life
    closed_when_heard: int = NEVER
    pause_seconds: float = 0.0  # of wall-clock time, between its last two sendings
    source: str = ""
    start: float = -math.inf  # of its newest reading
    interval: float | None = None
    furthest: float = -math.inf  # beyond `start` if it came back from a leap
    last_received: float = -math.inf  # the start of its last reading, in order or not
    received_at: float = -math.inf
    leap: tuple[float, float] | None = None  # from and to, until it is seen level with the rest
    ahead_at: tuple[float, float] | None = None  # since when it is ahead, and how far it had come


class Senders:
    def __init__(self, join: PeriodJoin, detector_ids: Iterable[str], now: float) -> None:
        """Starts from what the join holds, as though all of that had just come."""
        self._leap_seconds, self._join = join.leap_seconds, join
        self.by_id = {name: Sender(now) for name in detector_ids}
        self.all = list(self.by_id.values())
        self.step = math.inf  # the shortest spacing seen between one detector's readings
        self.earliest = math.inf  # where a detector's first reading counts as having leapt from
        if join.closed != NEVER:
            self.earliest = start = join.end_of(join.closed - 1)
            for sender, finished in zip(self.all, join.progress, strict=True):
                if join.end_of(finished) > start - self._leap_seconds:
                    sender.start = sender.furthest = start
                    sender.interval = join.end_of(join.closed) - start
        self.note("", sorted(join.held_readings(), key=lambda reading: reading.start), now)

    def note(self, source: str, readings: Iterable[Reading], now: float) -> None:
        by_id, leap_seconds, closed = self.by_id, self._leap_seconds, self._join.closed
        for reading in readings:
            sender = by_id.get(reading.detector_id)
            if sender is None:
                continue
            start = sender.last_received = reading.start
            moved, sender.received_at = start - sender.start, now
            if moved > leap_seconds:
                self._leapt(sender, start)
            elif moved > 0:
                if moved < self.step:
                    self.step = moved
            elif not (moved < -leap_seconds and sender.leap and start > sender.leap[0]):
                continue
            sender.start, sender.interval = start, reading.interval_seconds
            if start > sender.furthest:
                sender.furthest = start
            if sender.heard_at != now or not sender.source:
                if sender.source and now - sender.heard_at >= 1:
                    sender.pause_seconds = min(now - sender.heard_at, leap_seconds)
                sender.heard_at, sender.source = now, source
            sender.closed_when_heard = closed

    def step_of(self, sender: Sender) -> float:
        """How long its readings are; 0 while that is unknown."""
        return sender.interval or (self.step if self.step < math.inf else 0.0)

    def reached(self, sender: Sender) -> float:
        """Where its next reading will start."""
        return sender.start + self.step_of(sender)

    def _leapt(self, sender: Sender, start: float) -> None:
        self.earliest = min(self.earliest, start)
        unsettled = sender.leap is not None and sender.ahead_at is not None
        before = sender.leap[0] if sender.leap and unsettled else sender.start
        sender.leap = (before, start)
