"""What the corridor's detectors report of the simulated traffic."""

import math
from collections.abc import Iterator

import numpy as np

from routecast.model.arrays import Floats, Integers
from routecast.readings import Batch, Reading
from routecast.simulation.conditions import draw_day
from routecast.simulation.events import Event, scripted_events
from routecast.simulation.i55 import DETECTOR_IDS, PERIOD_SECONDS
from routecast.simulation.road import DETECTOR_CELLS, drive

SOURCE = "simulated I-55"
DAY = 86_400
DAY_BREAK = 9 * 3600  # UTC; Chicago's road is nearly empty then, so each day can run on its own
DAYS_AT_ONCE = 32
BATCH_PERIODS = 12
LANE_MILES_PER_VEHICLE = 20 / 5280 / 3  # the loop's share of one vehicle, over three lanes


def simulate(end: int, days: float, seed: int) -> Iterator[Batch]:
    """The readings of the `days` before epoch second `end`, in time order, an hour a batch at most.

    A day's traffic depends on its date, the seed and `scripted_events(end)`, and not on `days`.
    A detector in the outage still reports, with nothing measured.
    """
    if end % PERIOD_SECONDS:
        raise ValueError(f"end must be a multiple of {PERIOD_SECONDS} seconds, and is {end}")
    if not 0 < days < math.inf:
        raise ValueError(f"days must be positive, and is {days}")
    first = end - PERIOD_SECONDS * max(round(days * DAY / PERIOD_SECONDS), 1)
    return _batches(first, end, seed)


def _batches(first: int, end: int, seed: int) -> Iterator[Batch]:
    incident, outage = scripted_events(end)
    breaks = range(first - (first - DAY_BREAK) % DAY, end, DAY)
    for at in range(0, len(breaks), DAYS_AT_ONCE):
        for starts, measured in _days(breaks[at : at + DAYS_AT_ONCE], incident, seed):
            wanted = np.flatnonzero((first <= starts) & (starts < end))
            for hour in np.split(wanted, range(BATCH_PERIODS, len(wanted), BATCH_PERIODS)):
                yield Batch(SOURCE, list(_readings(starts[hour], measured[hour], outage)))


def _days(breaks: range, incident: Event, seed: int) -> Iterator[tuple[Integers, Floats]]:
    starts = [np.arange(start, start + DAY, PERIOD_SECONDS) for start in breaks]
    rngs = [np.random.default_rng((seed, start // DAY)) for start in breaks]
    drawn = [draw_day(day, incident, rng) for day, rng in zip(starts, rngs, strict=True)]
    flow, density = drive(*(np.stack(parts, axis=1) for parts in zip(*drawn, strict=True)))
    for n, rng in enumerate(rngs):
        yield starts[n], _measure(flow[:, n, DETECTOR_CELLS], density[:, n, DETECTOR_CELLS], rng)


def _measure(flow: Floats, density: Floats, rng: np.random.Generator) -> Floats:
    """Speed, volume and occupancy, (T, m, 3), from the true flow and density, each (T, m)."""
    passing = flow * PERIOD_SECONDS / 3600
    volume = np.maximum(np.round(passing + 0.5 * np.sqrt(passing) * rng.normal(size=flow.shape)), 1)
    speed = flow / density
    # Drivers ease off as the road fills, and stop and go in a queue.
    speed *= 1 - 0.12 * np.clip((speed - 30) / 30, 0, 1) * (flow / 6000) ** 2
    spread = 0.15 / np.sqrt(volume) + 0.09 * np.clip((50 - speed) / 25, 0, 1)
    shared = 0.008 * rng.normal(size=(len(flow), 1))
    speed = np.maximum(speed * np.exp(shared + spread * rng.normal(size=flow.shape)), 1.0)
    occupancy = LANE_MILES_PER_VEHICLE * volume * 3600 / PERIOD_SECONDS / speed
    return np.stack([speed.round(1), volume, np.minimum(occupancy, 0.95).round(4)], axis=-1)


def _readings(starts: Integers, measured: Floats, outage: Event) -> Iterator[Reading]:
    interval = float(PERIOD_SECONDS)
    for start, period in zip(starts.astype(float).tolist(), measured.tolist(), strict=True):
        dead = outage.detector_ids if outage.start <= start < outage.end else ()
        for detector_id, (speed, volume, occupancy) in zip(DETECTOR_IDS, period, strict=True):
            if detector_id in dead:
                yield Reading(detector_id, start, None, interval)
            else:
                yield Reading(detector_id, start, speed, interval, volume, occupancy)
