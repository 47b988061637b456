"""The road as a cell transmission model (Daganzo, 1994), run for many days side by side.

A cell of density k can send min(v k, Q) and receive min(Q, w (K - k)) vehicles an hour, where v
is the free speed, Q the capacity, K the jam density and w the speed at which a queue's waves run
upstream. The flow between two cells is the smaller of the two.
"""

import numpy as np

from routecast.model.arrays import Floats
from routecast.simulation.i55 import AFTERNOON_MPH, LENGTH_MILES, PERIOD_SECONDS

CELLS = 32
CELL_MILES = float(LENGTH_MILES.sum()) / CELLS
STEPS = 25  # a period; no vehicle may cross a whole cell in one step
CAPACITY = 6300.0  # vehicles an hour, on three lanes
QUEUE_FLOW = 4700.0  # the usual flow through the afternoon queue
QUEUE_OVER_MEAN_SPEED = 0.8  # the table's means include the hours before and after the queue

_MIDPOINTS = np.cumsum(LENGTH_MILES) - LENGTH_MILES / 2
DETECTOR_CELLS = (_MIDPOINTS / CELL_MILES).astype(np.int64)

# Each stretch stores as many vehicles as it takes for its queue to move at the table's speed.
_TABLE_MPH = AFTERNOON_MPH[np.abs(np.arange(CELLS)[:, None] - DETECTOR_CELLS).argmin(axis=1)]
_FREE_MPH = 54.0 + 0.4 * _TABLE_MPH
_WAVE_MPH = 13.0
JAM_DENSITY = QUEUE_FLOW / (QUEUE_OVER_MEAN_SPEED * _TABLE_MPH) + QUEUE_FLOW / _WAVE_MPH


def drive(demand: Floats, capacity: Floats) -> tuple[Floats, Floats]:
    """Mean flow (vehicles an hour) and density (a mile) of each period, both (T, days, CELLS).

    `demand` (T, days) wants to enter each hour; what finds no room takes another road.
    `capacity` (T, days, CELLS) limits what leaves each cell.
    """
    hours_per_mile = PERIOD_SECONDS / STEPS / 3600 / CELL_MILES
    flows, densities = np.zeros_like(capacity), np.zeros_like(capacity)
    density = demand[0][:, None] / _FREE_MPH
    crossing = np.empty((demand.shape[1], CELLS + 1))
    entering, leaving = crossing[:, :-1], crossing[:, 1:]
    for wanted, limit, flow_sum, density_sum in zip(
        demand, capacity, flows, densities, strict=True
    ):
        for _ in range(STEPS):
            crossing[:, 0] = wanted
            np.minimum(_FREE_MPH * density, limit, out=leaving)
            np.minimum(entering, _WAVE_MPH * (JAM_DENSITY - density), out=entering)
            flow_sum += leaving
            density_sum += density
            density += hours_per_mile * (entering - leaving)
    return flows / STEPS, densities / STEPS
