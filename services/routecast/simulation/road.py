"""A road as a cell transmission model (Daganzo, 1994), run for many days side by side.

A cell of density k can send min(v k, Q) and receive min(Q, w (K - k)) vehicles an hour, where v
is the free speed, Q the capacity, K the jam density and w the speed at which a queue's waves run
upstream. The flow between two cells is the smaller of the two.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from routecast.model.arrays import Floats, Integers

PERIOD_SECONDS = 300
STEPS = 25  # a period
SHORTEST_CELL_MILES = 0.255  # no vehicle may cross a whole cell in one step
CAPACITY = 6300.0  # vehicles an hour, on three lanes
QUEUE_FLOW = 4700.0  # the usual flow through the afternoon queue
QUEUE_OVER_MEAN_SPEED = 0.8  # an afternoon's mean includes the hours before and after the queue
WAVE_MPH = 13.0

ByHour = Mapping[float, float]  # vehicles an hour, by local hour


class Detector(NamedTuple):
    id: str
    miles: float  # to the next one
    afternoon_mph: float  # sets how slowly a queue moves here
    name: str
    latitude: float
    longitude: float


class Route(NamedTuple):
    id: str
    name: str
    first: str
    last: str


@dataclass(frozen=True)
class Road:
    id: str
    name: str
    detectors: tuple[Detector, ...]
    bottlenecks: Mapping[str, ByHour]  # what gets past a detector; merging traffic takes the rest
    routes: tuple[Route, ...] = ()
    first_milepost: float = 0.0
    units: Literal["imperial", "metric"] = "imperial"

    @cached_property
    def detector_ids(self) -> tuple[str, ...]:
        return tuple(detector.id for detector in self.detectors)

    @cached_property
    def miles(self) -> Floats:
        return np.array([detector.miles for detector in self.detectors])

    @property
    def cells(self) -> int:
        return int(self.miles.sum() / SHORTEST_CELL_MILES)

    @property
    def cell_miles(self) -> float:
        return float(self.miles.sum()) / self.cells

    @cached_property
    def detector_cells(self) -> Integers:
        return ((np.cumsum(self.miles) - self.miles / 2) / self.cell_miles).astype(np.int64)

    def cell_after(self, detector_id: str) -> int:
        cell = int(self.detector_cells[self.detector_ids.index(detector_id)])
        return min(cell + 1, self.cells - 1)

    def drive(self, demand: Floats, capacity: Floats) -> tuple[Floats, Floats]:
        """Mean flow (vehicles an hour) and density (a mile) of each period, both (T, days, cells).

        `demand` (T, days) wants to enter each hour; what finds no room takes another road.
        `capacity` (T, days, cells) limits what leaves each cell.
        """
        nearest = np.abs(np.arange(self.cells)[:, None] - self.detector_cells).argmin(axis=1)
        afternoon_mph = np.array([detector.afternoon_mph for detector in self.detectors])[nearest]
        free_mph = 54.0 + 0.4 * afternoon_mph
        # Each stretch stores as many vehicles as it takes for its queue to move at that speed.
        jam_density = QUEUE_FLOW / (QUEUE_OVER_MEAN_SPEED * afternoon_mph) + QUEUE_FLOW / WAVE_MPH

        hours_per_mile = PERIOD_SECONDS / STEPS / 3600 / self.cell_miles
        flows, densities = np.zeros_like(capacity), np.zeros_like(capacity)
        density = demand[0][:, None] / free_mph
        crossing = np.empty((demand.shape[1], self.cells + 1))
        entering, leaving = crossing[:, :-1], crossing[:, 1:]
        for wanted, limit, flow_sum, density_sum in zip(
            demand, capacity, flows, densities, strict=True
        ):
            for _ in range(STEPS):
                crossing[:, 0] = wanted
                np.minimum(free_mph * density, limit, out=leaving)
                np.minimum(entering, WAVE_MPH * (jam_density - density), out=entering)
                flow_sum += leaving
                density_sum += density
                density += hours_per_mile * (entering - leaving)
        return flows / STEPS, densities / STEPS
