"""Pools a route's segments into a few zones, so that state and work do not grow with them."""

import math

import numpy as np

from routecast.model.arrays import Floats, Integers
from routecast.model.compiled import kernel

VOLUME_MEMORY_SECONDS = 14 * 86_400
MEAN, COUNT = range(2)


class Zones:
    """`pace` (K + 1,) is each zone's log pace and then the whole route's.

    `load` (K,) is each zone's volume over its mean, or NaN if unknown.
    `spikes` is the log of the route's time over what it would be if each segment's log pace were
    averaged with its neighbours'. Lone slow segments seldom stay so slow.
    """

    def __init__(self, miles: Floats, edges: tuple[int, ...], period_seconds: int) -> None:
        self._segment_miles, self._edges = miles, np.array(edges)
        self._memory = VOLUME_MEMORY_SECONDS / period_seconds
        self._volumes = np.zeros((len(miles), 2))
        self.miles: Floats = np.add.reduceat(miles, self._edges[:-1])
        self.pace, self.load = np.zeros(len(edges)), np.zeros(len(edges) - 1)
        self.spikes = 0.0
        self.state = {"volumes": self._volumes}

    def read(self, minutes: Floats, volume: Floats, effect: float) -> None:
        """One period's segments (m,). The covariates' effect is taken out."""
        self.spikes = _spikes(self._segment_miles, minutes)
        _pool(
            self._edges, self.miles, self._memory, self._volumes,
            minutes, volume, effect, self.pace, self.load,
        )  # fmt: skip


@kernel
def _spikes(miles: Floats, minutes: Floats) -> float:
    total = smoothed = 0.0
    for j in range(len(miles)):
        a, b = max(j - 1, 0), min(j + 1, len(miles) - 1)
        paces = minutes[a] / miles[a] * minutes[j] / miles[j] * minutes[b] / miles[b]
        total, smoothed = total + minutes[j], smoothed + miles[j] * paces ** (1 / 3)
    return math.log(total / smoothed)


@kernel
def _pool(
    edges: Integers,
    miles: Floats,
    memory: float,
    volumes: Floats,
    minutes: Floats,
    volume: Floats,
    effect: float,
    pace: Floats,
    load: Floats,
) -> None:
    route_minutes = route_miles = 0.0
    for zone in range(len(miles)):
        zone_minutes = counted = usually = 0.0
        for j in range(edges[zone], edges[zone + 1]):
            zone_minutes += minutes[j]
            if volume[j] >= 0:
                volumes[j, COUNT] += volumes[j, COUNT] < memory
                volumes[j, MEAN] += (volume[j] - volumes[j, MEAN]) / volumes[j, COUNT]
                counted += volume[j]
                usually += volumes[j, MEAN]
        pace[zone] = math.log(zone_minutes / miles[zone]) + effect
        load[zone] = counted / usually if usually > 0 else math.nan
        route_minutes, route_miles = route_minutes + zone_minutes, route_miles + miles[zone]
    pace[-1] = math.log(route_minutes / route_miles) + effect
