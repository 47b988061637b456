"""What the engine asks of a forecaster."""

from dataclasses import dataclass
from typing import Protocol

from routecast.engine.road import RoadPeriod
from routecast.model.arrays import Arrays
from routecast.model.outlook import Forecast

Saved = dict[str, Arrays]  # in parts of the forecaster's own naming


@dataclass(frozen=True, slots=True)
class Unchanged:
    """What is still as it was when the state was saved: its detectors, lengths and periods."""

    corridor: bool
    routes: frozenset[str]


class Forecaster(Protocol):
    """Of one corridor. The same calls give the same answers, across a save and restore too."""

    def observe(self, road: RoadPeriod) -> None:
        """Called once for each closed period, before its forecasts."""

    def forecast(self, road: RoadPeriod, route_id: str, on_time_minutes: float) -> Forecast:
        """Called once a period for each route that is measured well enough."""

    def snapshot(self) -> Saved:
        """With its own version, and the sizes that it was made with."""

    def restore(self, saved: Saved, unchanged: Unchanged) -> list[str]:
        """Into a new forecaster, from any released version. Returns what was reset, in words.

        Raises StateError if the state is of a newer version.
        """
