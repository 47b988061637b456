"""Pools a route's segments into a few zones, so that state and work do not grow with them."""

import math

import numpy as np

from routecast.model.arrays import Floats, Integers
from routecast.model.compiled import kernel

MAX_ZONES = 20
MEMORY_SECONDS = 14 * 86_400
PACE, PACE_COUNT, VOLUME, VOLUME_COUNT = range(4)  # a segment's running means
LOG_PACE, SHARE, STAND_IN, LOAD = range(4)  # the rows of a reading


def zone_edges(miles: Floats) -> Integers:
    """Where each zone starts, and the last one ends. The shortest neighbours are joined first."""
    edges, position = np.arange(len(miles) + 1), np.r_[0, np.cumsum(miles)]
    while len(edges) > MAX_ZONES + 1:
        edges = np.delete(edges, 1 + np.argmin(position[edges[2:]] - position[edges[:-2]]))
    return edges


class Zones:
    def __init__(self, miles: Floats, period_seconds: int) -> None:
        self._segment_miles = np.array(miles, dtype=float)
        self._edges = zone_edges(self._segment_miles)
        self._memory = MEMORY_SECONDS / period_seconds
        self._means = np.zeros((len(miles), 4))
        self.miles: Floats = np.add.reduceat(self._segment_miles, self._edges[:-1])
        self._reading = np.zeros((4, len(self.miles)))
        self.state = {"means": self._means}

    def read(self, minutes: Floats, filled: Floats, volume: Floats, effect: float) -> Floats:
        """One period by zone (4, K), with the covariates' effect taken out.

        The rows are the log pace (NaN if nothing was measured), the share of the length that was
        measured, the log pace by the Gamma filter, and volume over its mean (NaN if unknown).
        """
        _pool(
            self._edges, self._segment_miles, self._memory, self._means,
            minutes, filled, volume, math.exp(effect), self._reading,
        )  # fmt: skip
        return self._reading


@kernel
def _pool(
    edges: Integers,
    miles: Floats,
    memory: float,
    means: Floats,
    minutes: Floats,
    filled: Floats,
    volume: Floats,
    factor: float,
    reading: Floats,
) -> None:
    for zone in range(len(edges) - 1):
        length = by_filter = measured = taken = usual = known = usual_known = 0.0
        counted = usual_count = 0.0
        for j in range(edges[zone], edges[zone + 1]):
            length += miles[j]
            by_filter += factor * filled[j]
            if minutes[j] > 0:
                means[j, PACE_COUNT] += means[j, PACE_COUNT] < memory
                pace = factor * minutes[j] / miles[j]
                means[j, PACE] += (pace - means[j, PACE]) / means[j, PACE_COUNT]
                measured += miles[j]
                taken += factor * minutes[j]
                usual += miles[j] * means[j, PACE]
            if means[j, PACE_COUNT] > 0:
                known += miles[j]
                usual_known += miles[j] * means[j, PACE]
            if volume[j] >= 0:
                means[j, VOLUME_COUNT] += means[j, VOLUME_COUNT] < memory
                means[j, VOLUME] += (volume[j] - means[j, VOLUME]) / means[j, VOLUME_COUNT]
                counted += volume[j]
                usual_count += means[j, VOLUME]
        # The segments that did not report are as far off their own means as those that did.
        reading[LOG_PACE, zone] = (
            math.log(taken / usual * usual_known / known) if measured > 0 else math.nan
        )
        reading[SHARE, zone] = measured / length
        reading[STAND_IN, zone] = math.log(by_filter / length)
        reading[LOAD, zone] = counted / usual_count if usual_count > 0 else math.nan
