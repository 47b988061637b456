"""Pools a corridor's segments into zones, so that state and work do not grow with them."""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats, Integers
from routecast.model.compiled import helper
from routecast.model.infill import route_error

VOLUME_MEMORY_SECONDS = 14 * 86_400
MEAN, COUNT = range(2)


class Zones(NamedTuple):
    """Z zones of m segments. An array of Z + 1 has the whole road last."""

    segment_miles: Floats  # (m,)
    edges: Integers  # (Z + 1,)
    miles: Floats  # (Z + 1,)
    memory: float  # of the volumes, in periods
    volumes: Floats  # (m, 2)
    pace: Floats  # (Z + 1,), this period's log pace
    error: Floats  # (Z + 1,), its standard error, from what was filled in
    load: Floats  # (Z,), this period's volume over its mean, or NaN if unknown

    @classmethod
    def new(cls, miles: Floats, edges: tuple[int, ...], period_seconds: int) -> "Zones":
        return cls(
            segment_miles=miles,
            edges=np.array(edges),
            miles=np.r_[np.add.reduceat(miles, edges[:-1]), miles.sum()],
            memory=VOLUME_MEMORY_SECONDS / period_seconds,
            volumes=np.zeros((len(miles), 2)),
            pace=np.zeros(len(edges)),
            error=np.zeros(len(edges)),
            load=np.zeros(len(edges) - 1),
        )

    @property
    def state(self) -> Arrays:
        return {"volumes": self.volumes}


@helper
def read(zones: Zones, minutes: Floats, errors: Floats, volume: Floats, effect: float) -> None:
    """One period's segments (m,). The covariates' effect is taken out."""
    volumes, whole = zones.volumes, 0.0
    for zone in range(len(zones.load)):
        first, end = zones.edges[zone], zones.edges[zone + 1]
        own = counted = usually = 0.0
        for j in range(first, end):
            own += minutes[j]
            if volume[j] >= 0:
                volumes[j, COUNT] += volumes[j, COUNT] < zones.memory
                volumes[j, MEAN] += (volume[j] - volumes[j, MEAN]) / volumes[j, COUNT]
                counted += volume[j]
                usually += volumes[j, MEAN]
        zones.pace[zone] = math.log(own / zones.miles[zone]) + effect
        zones.error[zone] = route_error(errors[first:end]) / own
        zones.load[zone] = counted / usually if usually > 0 else math.nan
        whole += own
    zones.pace[-1] = math.log(whole / zones.miles[-1]) + effect
    zones.error[-1] = route_error(errors) / whole
