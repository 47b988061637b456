"""Tells a standstill from an empty road and from a stuck loop, and when it has become a closure.

A loop under standing traffic shows no speed and a high occupancy, and so does one that is stuck.
It is believed if the road around it agrees: a neighbour stands or crawls, or the traffic
downstream has dried up.
"""

from collections.abc import Sequence

import numpy as np

from routecast.config import Corridor
from routecast.engine.period import Period
from routecast.model.arrays import Arrays, Flags, Floats
from routecast.model.compiled import helper, kernel
from routecast.readings import STANDSTILL_MPH, STANDSTILL_OCCUPANCY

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
    """`closed` (m,) says where a standstill has lasted."""

    def __init__(self, corridor: Corridor) -> None:
        self._ids, self._seconds = corridor.detector_ids, float(corridor.period_seconds)
        self._evidence = np.zeros((len(self._ids), 3))
        self._last_end = 0
        self.closed: Flags = np.zeros(len(self._ids), np.bool_)

    def speeds(self, period: Period, faulty: Flags | None) -> Floats:
        """The period's speeds (m,) with standstills filled in, and NaN for nothing measured."""
        speed = period.speed_mph.copy()
        occupancy = period.occupancy
        if faulty is not None:
            speed[faulty], occupancy = np.nan, np.where(faulty, np.nan, occupancy)
        if period.start - self._last_end > CLOSURE_SECONDS:
            self._evidence[:, STANDING] = 0
        self._last_end = period.end
        _resolve(self._evidence, speed, period.volume, occupancy, self._seconds, self.closed)
        return speed

    def snapshot(self) -> Arrays:
        return {"evidence": self._evidence, "last_end": np.array(self._last_end)}

    def restore(self, saved: Arrays, detector_ids: Sequence[str]) -> None:
        rows = dict(zip(detector_ids, saved["evidence"], strict=True))
        for j, name in enumerate(self._ids):
            self._evidence[j] = rows.get(name, 0.0)
        self._last_end = int(saved["last_end"])


@kernel
def _resolve(
    evidence: Floats,
    speed: Floats,
    volume: Floats,
    occupancy: Floats,
    seconds: float,
    closed: Flags,
) -> None:
    count = len(speed)
    shows = np.empty(count, np.bool_)  # a standstill, true or not
    seen = np.empty(count)  # the speeds that neighbours are judged by
    for j in range(count):
        no_speed = speed[j] == 0 or not (speed[j] > 0 or volume[j] > 0)
        queued = no_speed and occupancy[j] >= STANDSTILL_OCCUPANCY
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
        elif speed[j] > 0 or occupancy[j] >= 0:
            row[DOUBT], row[VOLUME_AHEAD] = 0.0, ahead if ahead >= 0 else 0.0
        if believed:
            row[STANDING] = min(row[STANDING] + seconds, 2.0 * CLOSURE_SECONDS)
        elif speed[j] > MOVING_MPH:
            row[STANDING] = 0.0
        elif shows[j] or not speed[j] > 0:
            row[STANDING] = max(row[STANDING] - seconds, 0.0)
        closed[j] = row[STANDING] >= CLOSURE_SECONDS


@helper
def _weigh(row: Floats, j: int, seen: Floats, volume_ahead: float, seconds: float) -> bool:
    """Whether the standstill that detector j shows is believed."""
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
    return bool(agreed and seen[j] == 0)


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
