"""From a corridor's speeds to its routes' results: observe the road, forecast, derive."""

from itertools import chain

from routecast.config import Corridor
from routecast.engine.forecasters import forecaster_for
from routecast.engine.live_filter import LiveFilter
from routecast.engine.period import Speeds
from routecast.engine.results.routes import RouteResults
from routecast.engine.results.types import RouteResult
from routecast.engine.road import Road
from routecast.messages import ForecasterName


class Forecasting:
    def __init__(self, corridor: Corridor, forecaster: ForecasterName | None = None) -> None:
        """With the corridor's own forecaster, unless another is named."""
        self.name = forecaster or corridor.model.forecaster
        self.road, self.filter = Road(corridor), LiveFilter(corridor)
        self.forecaster = forecaster_for(corridor, self.name)
        self._routes = {r.id: RouteResults(corridor, r, self.name) for r in corridor.all_routes}

    def results(self, speeds: Speeds) -> list[RouteResult]:
        """By period, and within one in the routes' order."""
        road = self.road.observe(speeds)
        beliefs = self.filter.update(road)
        forecasts = self.forecaster.forecast(road, beliefs)
        by_route = [own.of(road, beliefs, forecasts[name]) for name, own in self._routes.items()]
        return list(chain.from_iterable(zip(*by_route, strict=True)))
