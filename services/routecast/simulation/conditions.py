"""One day's demand and bottlenecks, drawn at random around a usual day's."""

from dataclasses import dataclass
from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np

from routecast.model.arrays import Floats, Integers
from routecast.simulation.events import Event
from routecast.simulation.road import CAPACITY, ByHour, Road

# The vehicles that want to enter.
_WEEKDAY: ByHour = {
    **{0: 1100, 3: 600, 4.5: 1500, 6: 4500, 7: 5900, 8: 5700, 9: 4200, 10: 3900, 12: 4300},
    **{13: 5700, 14: 6000, 17.5: 5800, 18.5: 4500, 20: 3400, 21: 3400, 22.5: 2200, 24: 1100},
}
_WEEKEND: ByHour = {0: 1100, 4: 600, 7: 1700, 10: 3700, 13: 4500, 17: 4600, 21: 3500, 24: 1100}

_WEEKEND_RELIEF = 1.06
_MEMORY = 0.8  # of a disturbance, from one period to the next


@dataclass(frozen=True, slots=True)
class Scenario:
    """All that decides a road's traffic."""

    road: Road
    zone: ZoneInfo
    night_utc_hour: int  # the road is nearly empty then, so each day can run on its own
    events: tuple[Event, ...]
    seed: int
    demand: float = 1.0  # a factor
    weekends: bool = True  # without, every day has a working day's traffic

    def draw_day(self, starts: Integers, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Demand (T,) and capacity (T, cells) in the periods that start at these epoch seconds."""
        road, count = self.road, len(starts)
        clock = [datetime.fromtimestamp(start, self.zone) for start in starts.tolist()]
        hour = np.array([time.hour + time.minute / 60 for time in clock])
        weekend = np.array([self.weekends and time.weekday() >= 5 for time in clock])

        demand = self.demand * np.where(weekend, _at(hour, _WEEKEND), _at(hour, _WEEKDAY))
        demand *= _disturbance(count, 0.04, rng)
        capacity = np.full((count, road.cells), CAPACITY)
        for detector_id, usual in road.bottlenecks.items():
            passing = _at(hour, usual) * np.where(weekend, _WEEKEND_RELIEF, 1.0)
            capacity[:, road.cell_after(detector_id)] = passing * _disturbance(count, 0.05, rng)
        for event in self.events:
            if event.kind == "incident":
                blocked = (event.start <= starts) & (starts < event.end)
                capacity[blocked, road.cell_after(event.detector_ids[0])] = event.passing
        return demand, capacity


def _at(hour: Floats, profile: ByHour) -> Floats:
    return np.asarray(np.interp(hour, list(profile), list(profile.values())))


def _disturbance(count: int, spread: float, rng: np.random.Generator) -> Floats:
    """A factor near 1: a level for the whole day, and swings that fade."""
    fading = np.sqrt(1 - _MEMORY**2) * _MEMORY ** np.arange(30)
    swings = np.convolve(rng.normal(size=count + len(fading) - 1), fading, mode="valid")
    return np.exp(spread * (swings + 0.5 * rng.normal()))
