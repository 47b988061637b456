"""What the engine asks of a forecaster."""

from typing import Protocol

from routecast.engine.live_filter import Beliefs
from routecast.engine.road import RoadPeriods
from routecast.model.arrays import Arrays
from routecast.model.layout import Layout
from routecast.model.outlook import Forecast
from routecast.model.scenarios import Scenarios

Saved = dict[str, Arrays]  # in parts of the forecaster's own naming


class Forecaster(Protocol):
    """Of one corridor. The same calls give the same answers, across a save and restore too."""

    def forecast(self, road: RoadPeriods, beliefs: Beliefs) -> dict[str, Forecast]:
        """By route id. Called once for each stretch.

        What is said after a period may rest on no later one, nor on where the stretch ends.
        """

    def scenarios(self) -> Scenarios | None:
        """The futures after the last measured period that it was given, if it can tell."""

    def snapshot(self) -> Saved:
        """With its own version, and the sizes that it was made with."""

    def restore(self, saved: Saved, layout: Layout | None) -> list[str]:
        """Into a new forecaster, from any released version. Returns what was reset, in words.

        There is no `layout` if the periods have changed.
        Raises StateError if the state is of a newer version.
        """
