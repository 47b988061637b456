"""One day's demand and bottlenecks, drawn at random around a usual day's."""

from datetime import datetime

import numpy as np

from routecast.model.arrays import Floats, Integers
from routecast.simulation.events import Event
from routecast.simulation.i55 import DETECTOR_IDS, ZONE
from routecast.simulation.road import CAPACITY, CELLS, DETECTOR_CELLS

# Local hour -> vehicles an hour that want to enter.
_WEEKDAY = {
    **{0: 1100, 3: 600, 4.5: 1500, 6: 4500, 7: 5900, 8: 5700, 9: 4200, 10: 3900, 12: 4300},
    **{13: 5700, 14: 6000, 17.5: 5800, 18.5: 4500, 20: 3400, 21: 3400, 22.5: 2200, 24: 1100},
}
_WEEKEND = {0: 1100, 4: 600, 7: 1700, 10: 3700, 13: 4500, 17: 4600, 21: 3500, 24: 1100}

# Detector -> vehicles an hour that get past it, by local hour. Merging traffic takes the rest.
_BOTTLENECKS = {
    "6038": {0: 5500, 6: 5300, 9: 5300, 12: 5500, 15: 5200, 20: 5400, 24: 5500},
    "6045": {0: 5400, 7: 5000, 10: 5200, 13: 4900, 17: 4400, 19: 4700, 21: 5400, 24: 5400},
}
_WEEKEND_RELIEF = 1.06
_PAST_A_CRASH = 1400.0
_MEMORY = 0.8  # of a disturbance, from one period to the next


def draw_day(starts: Integers, incident: Event, rng: np.random.Generator) -> tuple[Floats, Floats]:
    """Demand (T,) and capacity (T, CELLS) in the periods that start at these epoch seconds."""
    clock = [datetime.fromtimestamp(start, ZONE) for start in starts.tolist()]
    hour = np.array([time.hour + time.minute / 60 for time in clock])
    weekend = np.array([time.weekday() >= 5 for time in clock])

    demand = np.where(weekend, _at(hour, _WEEKEND), _at(hour, _WEEKDAY))
    demand *= _disturbance(len(starts), 0.04, rng)
    capacity = np.full((len(starts), CELLS), CAPACITY)
    for detector_id, usual in _BOTTLENECKS.items():
        passing = _at(hour, usual) * np.where(weekend, _WEEKEND_RELIEF, 1.0)
        capacity[:, _cell_after(detector_id)] = passing * _disturbance(len(starts), 0.05, rng)
    blocked = (incident.start <= starts) & (starts < incident.end)
    capacity[blocked, _cell_after(incident.detector_ids[0])] = _PAST_A_CRASH
    return demand, capacity


def _at(hour: Floats, profile: dict[float, int] | dict[int, int]) -> Floats:
    return np.asarray(np.interp(hour, list(profile), list(profile.values())))


def _cell_after(detector_id: str) -> int:
    return min(int(DETECTOR_CELLS[DETECTOR_IDS.index(detector_id)]) + 1, CELLS - 1)


def _disturbance(count: int, spread: float, rng: np.random.Generator) -> Floats:
    """A factor near 1: a level for the whole day, and swings that fade."""
    fading = np.sqrt(1 - _MEMORY**2) * _MEMORY ** np.arange(30)
    swings = np.convolve(rng.normal(size=count + len(fading) - 1), fading, mode="valid")
    return np.exp(spread * (swings + 0.5 * rng.normal()))
