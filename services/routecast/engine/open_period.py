"""The readings of one period that has not closed yet."""

import math
from collections.abc import Iterator

import numpy as np

from routecast.engine.averaging import average, precedence
from routecast.engine.period import Period
from routecast.model.arrays import Floats
from routecast.readings import MIN_SPEED_MPH, Reading, Reason, Reject

NOTHING = Reading("", math.nan, None)  # stands for a detector that has sent no reading


class OpenPeriod:
    """Most detectors send one reading a period, so only the others get a dict, by start."""

    __slots__ = ("covered", "first", "several")

    def __init__(self, detectors: int) -> None:
        self.first = [NOTHING] * detectors
        self.several: dict[int, dict[float, Reading]] = {}
        self.covered: dict[int, float] = {}  # seconds, for the detectors in `several`

    def __len__(self) -> int:
        heard = len([reading for reading in self.first if reading is not NOTHING])
        return heard + sum(map(len, self.several.values())) - len(self.several)

    def __iter__(self) -> Iterator[Reading]:
        for j, first in enumerate(self.first):
            if j in self.several:
                yield from self.several[j].values()
            elif first is not NOTHING:
                yield first

    def add_another(self, j: int, reading: Reading, rejects: list[Reject]) -> bool:
        """For a detector that has a reading here. Returns False if this one's time is taken."""
        held = self.several.get(j)
        if held is None:
            first = self.first[j]
            held = self.several[j] = {first.start: first}
            self.covered[j] = first.interval_seconds or 0.0
        earlier = held.get(reading.start)
        if earlier is None:
            held[reading.start] = reading
            self.covered[j] += reading.interval_seconds or 0.0
            return True
        if precedence(earlier) != precedence(reading):
            lost, kept = sorted((earlier, reading), key=precedence)
            held[reading.start] = kept
            self.covered[j] += (kept.interval_seconds or 0) - (earlier.interval_seconds or 0)
            detail = f"two readings differ for one detector and time; kept speed {kept.speed_mph}"
            rejects.append(Reject.of(lost, Reason.CONFLICT, detail))
            rejects[-1].position = reading.position  # the caller knows only the newcomer's source
        return False

    def closed(self, index: int, start: int, end: int) -> Period:
        speed = [reading.speed_mph for reading in self.first]
        volume = [reading.volume for reading in self.first]
        occupancy = [reading.occupancy for reading in self.first]
        for j, held in self.several.items():
            speed[j], volume[j], occupancy[j] = average(held.values())
        heard = np.array([reading is not NOTHING for reading in self.first])
        times = [reading.travel_time_seconds for reading in self.first]
        for j, held in self.several.items():
            times[j] = max(reading.travel_time_seconds or 0.0 for reading in held.values()) or None
        link = None if times.count(None) == len(times) else _array(times) > 0
        speeds = _array(speed)
        speeds[speeds < MIN_SPEED_MPH] = 0.0
        return Period(index, start, end, speeds, _array(volume), _array(occupancy), heard, link)


def _array(values: list[float | None]) -> Floats:
    if values[0] is None and values.count(None) == len(values):
        return np.full(len(values), math.nan)  # numpy is slow to convert None
    return np.array(values, dtype=float)
