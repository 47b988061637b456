"""Tables of readings to damage, and the health check's verdict on them."""

from dataclasses import dataclass
from datetime import datetime
from functools import cache

import numpy as np

from routecast.config import Corridor
from routecast.engine.health import DetectorHealth
from routecast.engine.period import Periods
from routecast.engine.saved import state
from routecast.simulation import simulate
from routecast.simulation.i55 import ZONE

MONDAY = int(datetime(2025, 5, 5, tzinfo=ZONE).timestamp())


def corridor(detectors, seconds, **keys):
    return Corridor(
        id="road",
        timezone=ZONE.key,
        period_minutes=seconds / 60,
        detectors=[{"id": str(j), "length_miles": 0.5} for j in range(detectors)],
        **keys,
    )


@dataclass
class Road:
    """Arrays (T, m), from a Monday's midnight on."""

    seconds: int
    speed: np.ndarray
    volume: np.ndarray
    occupancy: np.ndarray

    def rows(self, first_hour, end_hour):
        return slice(int(first_hour * 3600 / self.seconds), int(end_hour * 3600 / self.seconds))

    @property
    def night(self):
        return np.arange(len(self.speed)) * self.seconds % 86_400 < 5 * 3600

    def without_counts(self):
        self.volume[:] = self.occupancy[:] = np.nan
        return self

    def periods(self, rows=slice(None)):
        index = np.arange(len(self.speed))[rows].copy()
        speed, *counts = (
            np.array(t[rows], order="C") for t in (self.speed, self.volume, self.occupancy)
        )
        links = np.zeros(speed.shape, bool)
        return Periods(
            index,
            MONDAY + index * self.seconds,
            speed,
            *counts,
            speed > 0,
            links,
            np.zeros(speed.shape),
        )


@cache
def _four_weekdays():
    # The fifth day, with its scripted incident and outage, is cut off.
    batches = simulate(MONDAY + 5 * 86_400, 5, seed=0)
    rows = [(r.speed_mph, r.volume, r.occupancy) for batch in batches for r in batch.readings]
    return np.array(rows, dtype=float).reshape(-1, 16, 3)[: 4 * 288].transpose(2, 0, 1)


def simulated(seconds=300):
    """Four weekdays of I-55, averaged to longer periods or split into noisier short ones."""
    speed, volume, occupancy = (table.copy() for table in _four_weekdays())
    if seconds >= 300:
        shape = (-1, seconds // 300, 16)
        speed, occupancy = speed.reshape(shape).mean(1), occupancy.reshape(shape).mean(1)
        return Road(seconds, speed.round(1), volume.reshape(shape).sum(1), occupancy)
    random, parts = np.random.default_rng(0), 300 // seconds
    speed, volume, occupancy = (t.repeat(parts, axis=0) for t in (speed, volume, occupancy))
    speed = (speed * np.exp(random.normal(0, 0.04, speed.shape))).round(1)
    return Road(seconds, speed, random.poisson(volume / parts).astype(float), occupancy)


@dataclass
class Verdict:
    changes: list
    left_out: np.ndarray  # (T, m)

    def of(self, detector):
        """(hours since the start, condition, excluded) for each change; None is the feed."""
        return [
            ((change.as_of.timestamp() - MONDAY) / 3600, change.condition, change.excluded)
            for change in self.changes
            if change.detector_id == (None if detector is None else str(detector))
        ]


def judge(road, restart_every=None, **keys):
    config = corridor(road.speed.shape[1], road.seconds, **keys)
    health, verdict = DetectorHealth(config), Verdict([], np.zeros(road.speed.shape, bool))
    step = restart_every or len(road.speed)
    for first in range(0, len(road.speed), step):
        saved, health = state.pack(health.snapshot()), DetectorHealth(config)
        health.restore(state.unpack(saved), config.detector_ids)
        rows = slice(first, first + step)
        verdict.left_out[rows], changes = health.check(road.periods(rows))
        verdict.changes += changes
    return verdict
