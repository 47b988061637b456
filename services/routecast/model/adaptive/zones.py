"""Pools a route's segments into a few zones, so that state and work do not grow with them."""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import helper

VOLUME_MEMORY_SECONDS = 14 * 86_400
MEAN, COUNT = range(2)


class Zones(NamedTuple):
    segment_miles: Floats  # (m,)
    edges: Integers  # (K + 1,)
    miles: Floats  # (K,)
    memory: float  # of the volumes, in periods
    volumes: Floats  # (m, 2)
    pace: Floats  # (K + 1,): each zone's log pace, and then the whole route's
    load: Floats  # (K,): each zone's volume over its mean, or NaN if unknown

    @classmethod
    def new(cls, miles: Floats, edges: tuple[int, ...], period_seconds: int) -> "Zones":
        return cls(
            segment_miles=miles,
            edges=np.array(edges),
            miles=np.add.reduceat(miles, edges[:-1]),
            memory=VOLUME_MEMORY_SECONDS / period_seconds,
            volumes=np.zeros((len(miles), 2)),
            pace=np.zeros(len(edges)),
            load=np.zeros(len(edges) - 1),
        )

    @property
    def state(self) -> Arrays:
        return {"volumes": self.volumes}


@helper
def read(zones: Zones, minutes: Floats, volume: Floats, effect: float) -> float:
    """One period's segments (m,). The covariates' effect is taken out. Returns their spikes."""
    volumes, route_minutes, route_miles = zones.volumes, 0.0, 0.0
    for zone in range(len(zones.miles)):
        zone_minutes = counted = usually = 0.0
        for j in range(zones.edges[zone], zones.edges[zone + 1]):
            zone_minutes += minutes[j]
            if volume[j] >= 0:
                volumes[j, COUNT] += volumes[j, COUNT] < zones.memory
                volumes[j, MEAN] += (volume[j] - volumes[j, MEAN]) / volumes[j, COUNT]
                counted += volume[j]
                usually += volumes[j, MEAN]
        zones.pace[zone] = math.log(zone_minutes / zones.miles[zone]) + effect
        zones.load[zone] = counted / usually if usually > 0 else math.nan
        route_minutes, route_miles = route_minutes + zone_minutes, route_miles + zones.miles[zone]
    zones.pace[-1] = math.log(route_minutes / route_miles) + effect
    return _spikes(zones.segment_miles, minutes)


@helper
def _spikes(miles: Floats, minutes: Floats) -> float:
    """The log of the route's time over what it would be if each segment's log pace were averaged
    with its neighbours'. Lone slow segments seldom stay so slow."""
    total = smoothed = 0.0
    for j in range(len(miles)):
        a, b = max(j - 1, 0), min(j + 1, len(miles) - 1)
        paces = minutes[a] / miles[a] * minutes[j] / miles[j] * minutes[b] / miles[b]
        total, smoothed = total + minutes[j], smoothed + miles[j] * paces ** (1 / 3)
    return math.log(total / smoothed)
