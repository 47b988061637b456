"""What the engine asks of a forecaster."""

from dataclasses import dataclass
from typing import Protocol

from routecast.engine.live_filter import Beliefs
from routecast.engine.road import RoadPeriods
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

    def forecast(self, road: RoadPeriods, beliefs: Beliefs) -> dict[str, Forecast]:
        """By route id. Called once for each stretch.

        What is said after a period may rest on no later one, nor on where the stretch ends.
        """

    def snapshot(self) -> Saved:
        """With its own version, and the sizes that it was made with."""

    def restore(self, saved: Saved, unchanged: Unchanged) -> list[str]:
        """Into a new forecaster, from any released version. Returns what was reset, in words.

        Raises StateError if the state is of a newer version.
        """
