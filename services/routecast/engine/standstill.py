"""Tells a standstill from an empty road and from a stuck loop, and when it has become a closure.

A loop under standing traffic shows no speed and a high occupancy, and so does one that is stuck.
It is believed if the road around it agrees: a neighbour stands or crawls, or the traffic
downstream has dried up. A loop that stood for a part of the period is judged in the same way, and
is also believed if the traffic that did pass it crawled.
"""

from collections.abc import Sequence

import numpy as np

from routecast.config import Corridor
from routecast.engine.period import Periods, Speeds
from routecast.model.arrays import Arrays, Flags, Floats, Integers
from routecast.model.compiled import helper, kernel
from routecast.readings import STANDSTILL_MPH, shows_standstill

CLOSURE_SECONDS = 900
MOVING_MPH = 3.0  # above this a closure ends
CRAWL_MPH = 15.0
REACH = 3  # places within which a detector is a neighbour
DRIED_UP, BUSY_PER_HOUR = 0.25, 300.0  # a share of the volume before, which was at least this
# A loop that stands between flowing neighbours for this long is stuck, until it shows otherwise.
STUCK_ALONE_SECONDS, STUCK_TOGETHER_SECONDS = 1800, 6 * 3600

# For each detector: how long it has stood, how near it is to being stuck (0 to 1), and the next
# one's volume before it stood. A stored format: only append.
STANDING, DOUBT, VOLUME_AHEAD = range(3)


class Standstills:
    def __init__(self, corridor: Corridor) -> None:
        self._ids, self._seconds = corridor.detector_ids, corridor.period_seconds
        self._evidence = np.zeros((len(self._ids), 3))
        self._last_end = 0
        self._scratch = np.empty(len(self._ids), np.bool_), np.empty(len(self._ids))

    def speeds(self, periods: Periods, faulty: Flags) -> Speeds:
        """`faulty` (T, m) is what to leave out."""
        speed, closed = periods.speed_mph.copy(), np.empty_like(faulty)
        self._last_end = _resolve_each(
            self._evidence, self._last_end, self._seconds, self._scratch,
            periods, faulty, speed, closed,
        )  # fmt: skip
        return Speeds(periods.period, periods.start, speed, periods.volume, closed)

    def of_published(
        self, period: Integers, start: Integers, mph: Floats, volume: Floats
    ) -> Speeds:
        """For speeds that were screened once, and lack only where a standstill had lasted."""
        unknown, none = np.full(mph.shape, np.nan), np.zeros(mph.shape, np.bool_)
        periods = Periods(period, start, mph, volume, unknown, mph > 0, none, np.zeros(mph.shape))
        return self.speeds(periods, none)

    def snapshot(self) -> Arrays:
        return {"evidence": self._evidence, "last_end": np.array(self._last_end)}

    def restore(self, saved: Arrays, detector_ids: Sequence[str]) -> None:
        rows = dict(zip(detector_ids, saved["evidence"], strict=True))
        for j, name in enumerate(self._ids):
            self._evidence[j] = rows.get(name, 0.0)
        self._last_end = int(saved["last_end"])


@kernel
def _resolve_each(
    evidence: Floats,
    last_end: int,
    seconds: int,
    scratch: tuple[Flags, Floats],
    periods: Periods,
    faulty: Flags,
    speed: Floats,
    closed: Flags,
) -> int:
    start = periods.start
    for t in range(len(start)):
        for j in range(len(evidence)):
            if start[t] - last_end > CLOSURE_SECONDS:
                evidence[j, STANDING] = 0.0
            speed[t, j] = np.nan if faulty[t, j] else speed[t, j]
        measured = periods.volume[t], periods.occupancy[t], periods.stood[t]
        _resolve(evidence, scratch, speed[t], measured, faulty[t], float(seconds))
        for j in range(len(evidence)):
            closed[t, j] = evidence[j, STANDING] >= CLOSURE_SECONDS
        last_end = start[t] + seconds
    return last_end


@helper
def _resolve(
    evidence: Floats,
    scratch: tuple[Flags, Floats],
    speed: Floats,
    measured: tuple[Floats, Floats, Floats],
    faulty: Flags,
    seconds: float,
) -> None:
    count, (volume, occupancy, stood) = len(speed), measured
    shows, seen = scratch  # a standstill, true or not; the speeds that neighbours are judged by
    for j in range(count):
        queued = shows_standstill(speed[j], volume[j], occupancy[j]) and not faulty[j]
        shows[j] = queued or 0 < speed[j] <= STANDSTILL_MPH
        speed[j] = seen[j] = speed[j] if speed[j] > 0 else np.nan
        if shows[j]:
            seen[j] = 0.0 if evidence[j, DOUBT] < 1 else np.nan
    for j in range(count):
        row, believed = evidence[j], False
        ahead = volume[j + 1] if j + 1 < count else np.nan
        if shows[j]:
            believed = _weigh(row, j, seen, ahead, seconds)
            speed[j] = STANDSTILL_MPH if believed and not speed[j] > 0 else speed[j]
        elif speed[j] > 0 and stood[j] > 0:
            if speed[j] < CRAWL_MPH or _weigh(row, j, seen, ahead, seconds):
                speed[j] += stood[j] * (STANDSTILL_MPH - speed[j])
        elif speed[j] > 0 or (occupancy[j] >= 0 and not faulty[j]):
            row[DOUBT], row[VOLUME_AHEAD] = 0.0, ahead if ahead >= 0 else 0.0
        if believed:
            row[STANDING] = min(row[STANDING] + seconds, 2.0 * CLOSURE_SECONDS)
        elif speed[j] > MOVING_MPH:
            row[STANDING] = 0.0
        elif shows[j] or not speed[j] > 0:
            row[STANDING] = max(row[STANDING] - seconds, 0.0)


@helper
def _weigh(row: Floats, j: int, seen: Floats, volume_ahead: float, seconds: float) -> bool:
    """Whether the standstill that detector j shows is believed."""
    doubted = row[DOUBT] >= 1
    up, before = _neighbour(seen, j, -1)
    down, after = _neighbour(seen, j, 1)
    together = up == 0 or down == 0
    was_busy = row[VOLUME_AHEAD] * 3600 / seconds >= BUSY_PER_HOUR
    dried_up = was_busy and volume_ahead < DRIED_UP * row[VOLUME_AHEAD]
    flowing = before >= CRAWL_MPH or after >= CRAWL_MPH
    if flowing and not (before < CRAWL_MPH or after < CRAWL_MPH or dried_up):
        if not together:
            row[DOUBT] += seconds / STUCK_ALONE_SECONDS
        elif before >= CRAWL_MPH and after >= CRAWL_MPH:
            row[DOUBT] += seconds / STUCK_TOGETHER_SECONDS
    agreed = up < CRAWL_MPH or down < CRAWL_MPH or dried_up or len(seen) == 1
    return bool(agreed and not doubted)


@helper
def _neighbour(seen: Floats, j: int, step: int) -> tuple[float, float]:
    """The nearest speed on one side, and the nearest that is no standstill. NaN if none."""
    nearest, blanks = np.nan, 0
    j += step
    while 0 <= j < len(seen) and blanks < REACH:
        if seen[j] >= 0 and nearest != nearest:
            nearest = seen[j]
        if seen[j] > 0:
            return nearest, seen[j]
        blanks += seen[j] != 0
        j += step
    return nearest, np.nan
