"""What a road's detectors report of the simulated traffic."""

import math
from collections.abc import Iterator

import numpy as np

from routecast.model.arrays import Floats, Integers
from routecast.readings import Batch, Reading
from routecast.simulation.conditions import Scenario
from routecast.simulation.events import scripted_events
from routecast.simulation.i55 import I55, ZONE
from routecast.simulation.road import PERIOD_SECONDS

SOURCE = "simulation"
DAY = 86_400
DAYS_AT_ONCE = 32
BATCH_PERIODS = 12
LANE_MILES_PER_VEHICLE = 20 / 5280 / 3  # the loop's share of one vehicle, over three lanes


def simulate(end: int, days: float, seed: int) -> Iterator[Batch]:
    """I-55's readings of the `days` before epoch second `end`, as `readings_between` gives them.

    A day's traffic depends on its date, the seed and `scripted_events(end)`, and not on `days`.
    """
    if end % PERIOD_SECONDS:
        raise ValueError(f"end must be a multiple of {PERIOD_SECONDS} seconds, and is {end}")
    if not 0 < days < math.inf:
        raise ValueError(f"days must be positive, and is {days}")
    first = end - PERIOD_SECONDS * max(round(days * DAY / PERIOD_SECONDS), 1)
    return readings_between(Scenario(I55, ZONE, 9, scripted_events(end), seed), first, end)


def readings_between(scenario: Scenario, first: int, end: int) -> Iterator[Batch]:
    """In time order, an hour a batch at most. A dead detector reports, with nothing measured."""
    nights = range(first - (first - 3600 * scenario.night_utc_hour) % DAY, end, DAY)
    for at in range(0, len(nights), DAYS_AT_ONCE):
        for starts, measured in _days(scenario, nights[at : at + DAYS_AT_ONCE]):
            wanted = np.flatnonzero((first <= starts) & (starts < end))
            for hour in np.split(wanted, range(BATCH_PERIODS, len(wanted), BATCH_PERIODS)):
                yield Batch(SOURCE, list(_readings(scenario, starts[hour], measured[hour])))


def _days(scenario: Scenario, nights: range) -> Iterator[tuple[Integers, Floats]]:
    road, cells = scenario.road, scenario.road.detector_cells
    starts = [np.arange(start, start + DAY, PERIOD_SECONDS) for start in nights]
    rngs = [np.random.default_rng((scenario.seed, start // DAY)) for start in nights]
    drawn = [scenario.draw_day(day, rng) for day, rng in zip(starts, rngs, strict=True)]
    flow, density = road.drive(*(np.stack(parts, axis=1) for parts in zip(*drawn, strict=True)))
    for n, rng in enumerate(rngs):
        yield starts[n], _measure(flow[:, n, cells], density[:, n, cells], rng)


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


def _readings(scenario: Scenario, starts: Integers, measured: Floats) -> Iterator[Reading]:
    interval, ids = float(PERIOD_SECONDS), scenario.road.detector_ids
    outages = [event for event in scenario.events if event.kind == "outage"]
    for start, period in zip(starts.astype(float).tolist(), measured.tolist(), strict=True):
        dead = {id_ for out in outages if out.start <= start < out.end for id_ in out.detector_ids}
        for detector_id, (speed, volume, occupancy) in zip(ids, period, strict=True):
            if detector_id in dead:
                yield Reading(detector_id, start, None, interval)
            else:
                yield Reading(detector_id, start, speed, interval, volume, occupancy)
