"""Possible futures of a corridor, and any route's times read from them.

Every route drives through the same futures, and no trip overtakes another. So in each of them a
part of a route takes no longer than the whole, and the same then holds for every quantile.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import LEVELS, Floats, Integers, Singles
from routecast.model.compiled import clip, helper, inlined, kernel
from routecast.model.limits import LEAST_PROBABILITY
from routecast.model.outlook import MEAN, ON_TIME, OUTLOOK_COLUMNS

COUNT = 128
# The future is one more draw, as likely to take any rank: the k-th is the quantile at k / (n + 1).
RANK_LEVELS = np.arange(1, COUNT + 1) / (COUNT + 1)


class Scenarios(NamedTuple):
    """COUNT equally likely futures of m segments, which are pooled into Z zones.

    Time is cut into K slots of whole periods. The last slot lasts for ever.
    """

    period_minutes: float
    slot_starts: Integers  # (K,), in periods ahead; the first is 1, the next period
    zone_edges: Integers  # (Z + 1,), the segment at which each zone starts, and the last one ends
    minutes: Singles  # (K, Z, COUNT), to cross the zone
    shares: Floats  # (K, m), each segment's part of its zone's minutes

    def times(self, span: slice, horizons: tuple[int, ...]) -> Singles:
        """A route's snapshots and trips (2, H, COUNT), for horizons given in periods."""
        times = np.empty((2, len(horizons), COUNT), np.float32)
        first, end, _ = span.indices(self.shares.shape[1])
        _read(self, first, end, np.array(horizons), np.empty(COUNT, np.float32), times)
        return times


def outlooks(times: Singles, on_time_minutes: Floats) -> Floats:
    """The rows (T, 2, H, OUTLOOK_COLUMNS) of a route's times (T, 2, H, COUNT), which it sorts."""
    times.sort()
    rows = np.empty((*times.shape[:-1], OUTLOOK_COLUMNS))
    _summarise(
        times.reshape(len(times), -1, COUNT),
        on_time_minutes,
        rows.reshape(len(times), -1, OUTLOOK_COLUMNS),
    )
    return rows


@helper
def read(
    scenarios: Scenarios, first: int, end: int, horizons: Integers, scratch: Singles, times: Singles
) -> None:
    """Fill `times` (2, H, COUNT) for the segments from `first` up to `end`."""
    edges, starts, slot = scenarios.zone_edges, scenarios.slot_starts, 0
    for h in range(len(horizons)):
        while slot + 1 < len(starts) and starts[slot + 1] <= horizons[h]:
            slot += 1
        snapshot, trip = times[0, h], times[1, h]
        for s in range(COUNT):
            snapshot[s] = trip[s] = 0
        for zone in range(len(edges) - 1):
            total = 0.0
            for j in range(max(first, edges[zone]), min(end, edges[zone + 1])):
                total += scenarios.shares[slot, j]
            if total == 0:
                continue
            share, minutes = np.float32(total), scenarios.minutes[slot, zone]
            for s in range(COUNT):
                snapshot[s] += share * minutes[s]
                scratch[s] = share
            _cross(scenarios, zone, slot, horizons[h], scratch, trip)


@kernel
def _read(
    scenarios: Scenarios, first: int, end: int, horizons: Integers, scratch: Singles, times: Singles
) -> None:
    read(scenarios, first, end, horizons, scratch, times)


@inlined
def _cross(
    scenarios: Scenarios, zone: int, slot: int, departure: int, left: Singles, elapsed: Singles
) -> None:
    """Drives each scenario over the share of the zone that is `left`, slot by slot."""
    starts, zero = scenarios.slot_starts, np.float32(0)
    for k in range(slot, len(starts)):
        periods = starts[k + 1] - departure if k + 1 < len(starts) else math.inf
        slot_end = np.float32(periods * scenarios.period_minutes)
        minutes, unfinished = scenarios.minutes[k, zone], False
        for s in range(COUNT):
            needed = left[s] * minutes[s]
            spent = min(needed, max(slot_end - elapsed[s], zero))
            elapsed[s] += spent
            left[s] = (needed - spent) / minutes[s]
            unfinished |= needed > spent
        if not unfinished:
            return


@inlined
def quantile(ordered: Singles, level: float) -> float:
    position = level * (COUNT + 1) - 1
    below = np.float64(ordered[int(position)])
    return float(below + (position - int(position)) * (ordered[int(position) + 1] - below))


@helper
def _chance_within(ordered: Singles, minutes: float) -> float:
    """The inverse of `quantile`. Beyond the first and last scenario the tails are exponential."""
    within, tail = 0, RANK_LEVELS[0]
    for s in range(COUNT):
        within += ordered[s] <= minutes
    if 0 < within < COUNT:
        below, above = np.float64(ordered[within - 1]), np.float64(ordered[within])
        return float(tail * (within + (minutes - below) / (above - below)))
    last, inner = ordered[-1 if within else 0], quantile(ordered, LEVELS[-1 if within else 0])
    beyond = tail * (tail / LEVELS[0]) ** (abs(minutes - last) / (abs(last - inner) + 1e-12))
    return float(1 - beyond if within else beyond)


@kernel
def _summarise(times: Singles, on_time_minutes: Floats, rows: Floats) -> None:
    for n in range(len(times)):
        for h in range(times.shape[1]):
            ordered, row, total = times[n, h], rows[n, h], 0.0
            for k in range(len(LEVELS)):
                row[k] = quantile(ordered, LEVELS[k])
            for s in range(COUNT):
                total += ordered[s]
            chance = _chance_within(ordered, on_time_minutes[n])
            row[MEAN] = total / COUNT
            row[ON_TIME] = clip(chance, LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)
