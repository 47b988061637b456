"""The readings of one period that has not closed yet."""

import math
from collections.abc import Iterator, Sequence
from itertools import chain

import numpy as np

from routecast.engine.joining.averaging import average, precedence, standing_share
from routecast.engine.period import Periods
from routecast.model.arrays import Floats, Integers
from routecast.readings import MIN_SPEED_MPH, Reading, Reason, Reject

NOTHING = Reading("", math.nan, None)  # stands for a detector that has sent no reading


class OpenPeriod:
    """Most detectors send one reading a period, so only the others get a dict, by start."""

    __slots__ = ("covered", "first", "heard", "several")

    def __init__(self, detectors: int) -> None:
        self.first = [NOTHING] * detectors
        self.heard = 0  # detectors
        self.several: dict[int, dict[float, Reading]] = {}
        self.covered: dict[int, float] = {}  # seconds, for the detectors in `several`

    def __len__(self) -> int:
        return self.heard + sum(map(len, self.several.values())) - len(self.several)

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

    def averaged(self) -> list[Reading]:
        """One reading for each detector."""
        if not self.several:
            return self.first
        readings = list(self.first)
        for j, held in self.several.items():
            speed, volume, occupancy = average(held.values())
            seconds = max(reading.travel_time_seconds or 0.0 for reading in held.values())
            readings[j] = Reading("", math.nan, speed, None, volume, occupancy, 0, seconds or None)
        return readings


def in_columns(periods: Sequence[OpenPeriod], index: Integers, start: Integers) -> Periods:
    readings = list(chain.from_iterable([period.averaged() for period in periods]))
    shape = len(periods), len(periods[0].first)
    heard, stood = np.ones(shape, np.bool_), np.zeros(shape)
    for t, period in enumerate(periods):
        for j, held in period.several.items():
            stood[t, j] = standing_share(held.values())
        if period.heard < shape[1]:
            heard[t] = [reading is not NOTHING for reading in period.first]
    speed = _table([reading.speed_mph for reading in readings], shape)
    speed[speed < MIN_SPEED_MPH] = 0.0
    volume = _table([reading.volume for reading in readings], shape)
    occupancy = _table([reading.occupancy for reading in readings], shape)
    link = _table([reading.travel_time_seconds for reading in readings], shape) > 0
    return Periods(index, start, speed, volume, occupancy, heard, link, stood)


def _table(values: list[float | None], shape: tuple[int, int]) -> Floats:
    if values[0] is None and values.count(None) == len(values):
        return np.full(shape, math.nan)  # numpy is slow to convert None
    return np.fromiter(values, float, len(values)).reshape(shape)
