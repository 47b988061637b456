"""The paper's model exactly, so without limits on its tails. Its trip is its snapshot."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np
from scipy import special

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved, Unchanged
from routecast.engine.live_filter import LiveFilter
from routecast.engine.road import RoadPeriod
from routecast.model.arrays import LEVELS, Floats
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.outlook import Forecast, Outlook

WARM_UP_PERIODS = 12  # before this, learned rates rest on too little


class GammaForecaster:
    """It has no state of its own: every corridor runs and saves the filter."""

    def __init__(self, corridor: Corridor, live: LiveFilter) -> None:
        self._corridor, self._filter = corridor, live
        self._horizons = corridor.horizon_periods
        self._spans = {route.id: corridor.span(route) for route in corridor.all_routes}

    def observe(self, road: RoadPeriod) -> None:
        pass

    def forecast(self, road: RoadPeriod, route_id: str, on_time_minutes: float) -> Forecast:
        horizons = zip(self._horizons, road.clock.effects_ahead.tolist(), strict=True)
        predicted = self._filter.predict(self._spans[route_id], road.clock.index, horizons)
        outlook = _outlook(predicted, on_time_minutes)
        learning = self._corridor.model.rates is None and self._filter.periods < WARM_UP_PERIODS
        return Forecast(outlook, outlook, learning and road.routes[route_id].measured_share == 1)

    def snapshot(self) -> Saved:
        return {}

    def restore(self, saved: Saved, unchanged: Unchanged) -> list[str]:
        return []


def _outlook(horizons: Sequence[CompoundGamma], on_time_minutes: float) -> Outlook:
    shape = horizons[0].shape
    a = np.array([route.a for route in horizons])
    scale = np.array([shape * route.b / (route.rate * route.a) for route in horizons])
    standard = np.array([_f_quantiles(shape, route.a) for route in horizons])
    return Outlook(
        quantile_minutes=standard * scale[:, None],
        mean_minutes=np.array([route.mean() for route in horizons]),
        on_time_probability=special.fdtr(2 * shape, 2 * a, on_time_minutes / scale),
    )


@lru_cache(4096)
def _f_quantiles(shape: float, a: float) -> Floats:
    """With given rates, both settle and the answer repeats."""
    return special.fdtri(2 * shape, 2 * a, LEVELS)  # type: ignore[no-any-return]
