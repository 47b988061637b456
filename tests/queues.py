"""A simulated road whose queues form at a bottleneck, travel upstream and clear."""

from dataclasses import dataclass

import numpy as np

from routecast.readings import Reading
from tests.traffic import START

DAY = 86_400
WAVE_MPH = 8.0


@dataclass(frozen=True)
class Queue:
    start: float  # epoch seconds
    seconds: float
    head: float  # as a share of the road's length
    mph: float


def daily_queues(days, seed, start=START):
    """One each morning and evening, at roughly the same time and place."""
    random = np.random.default_rng(seed)
    return [
        Queue(
            start + day * DAY + 3600 * (hour + random.normal(0, 0.6)),
            3600 * random.uniform(0.7, 2.2),
            head,
            random.uniform(14, 30),
        )
        for day in range(days)
        for hour, head in ((7, 0.55), (16, 1.0))
    ]


def speeds_of(miles, starts, queues, seed=0, free_mph=65.0):
    """(T, m) for periods that start at these epoch seconds."""
    random, position = np.random.default_rng(seed), np.cumsum(miles) - np.asarray(miles) / 2
    pace = np.full((len(starts), len(miles)), 1 / free_mph)
    for queue in queues:
        behind = queue.head * sum(miles) - position
        age = np.asarray(starts, float)[:, None] - queue.start - 3600 * behind / WAVE_MPH
        depth = np.clip(np.minimum(age, queue.seconds - age) / 600, 0, 1) * (behind >= 0)
        pace = np.maximum(pace, (1 - depth) / free_mph + depth / queue.mph)
    spread = np.where(pace > 1.5 / free_mph, 0.1, 0.02)
    return (np.exp(spread * random.standard_normal(pace.shape)) / pace).round(1)


def as_readings(detector_ids, starts, speeds, seconds):
    """Volumes follow the time of day. A NaN speed is sent as null."""
    found = []
    for start, row in zip(map(float, starts), speeds.tolist(), strict=True):
        volume = float(round(seconds * (0.7 - 0.5 * np.cos(2 * np.pi * start / DAY))))
        found += [
            Reading(name, start, mph if mph == mph else None, float(seconds), volume)
            for name, mph in zip(detector_ids, row, strict=True)
        ]
    return found
