"""The paper's model exactly, so without limits on its tails. Its trip is its snapshot."""

from functools import lru_cache

import numpy as np
from scipy import special

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved
from routecast.engine.live_filter import PERIODS, Beliefs
from routecast.engine.road import RoadPeriods
from routecast.model.arrays import LEVELS, Floats
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.joint_scenarios import joint_scenarios
from routecast.model.layout import Layout
from routecast.model.outlook import MEAN, ON_TIME, Forecast
from routecast.model.scenarios import Scenarios

WARM_UP_PERIODS = 12  # before this, learned rates rest on too little


class GammaForecaster:
    """It has no state of its own: every corridor runs and saves the filter."""

    def __init__(self, corridor: Corridor) -> None:
        self._corridor = corridor
        self._horizons = np.array(corridor.horizon_periods, np.int64)
        self._spans = {route.id: corridor.span(route) for route in corridor.all_routes}
        self._last: tuple[Beliefs, Floats] | None = None  # and the covariates' effects ahead

    def forecast(self, road: RoadPeriods, beliefs: Beliefs) -> dict[str, Forecast]:
        self._last = beliefs.last(), road.clock.effects_ahead[-1:].copy()
        learning = beliefs.rows[:, PERIODS] < WARM_UP_PERIODS
        found = {name: Forecast.blank(road.clock, trip_is_snapshot=True) for name in road.routes}
        for name, route in road.routes.items():
            said = beliefs.predict(self._spans[name], self._horizons, road.clock.effects_ahead)
            _summarise(said, route.on_time_minutes, found[name].snapshots)
            if self._corridor.model.rates is None:
                found[name].warming_up[:] = learning & (route.measured_share == 1)
        return found

    def scenarios(self) -> Scenarios | None:
        if self._last is None:
            return None
        (beliefs, effects), corridor = self._last, self._corridor
        whole = [
            CompoundGamma(*row) for row in beliefs.predict(slice(None), self._horizons, effects)[0]
        ]
        return joint_scenarios(
            whole, beliefs.inverse_rates[0], corridor.period_seconds / 60, corridor.horizon_periods
        )

    def snapshot(self) -> Saved:
        return {}

    def restore(self, saved: Saved, layout: Layout | None) -> list[str]:
        return []


def _summarise(predicted: Floats, on_time_minutes: Floats, outlook: Floats) -> None:
    shape, rate, a, b = predicted.transpose(2, 0, 1)
    scale = shape * b / (rate * a)
    standard = np.array(list(map(_f_quantiles, shape.ravel().tolist(), a.ravel().tolist())))
    outlook[..., :MEAN] = standard.reshape(*a.shape, -1) * scale[..., None]
    outlook[..., MEAN] = np.divide(scale * a, a - 1, np.full(a.shape, np.inf), where=a > 1)
    outlook[..., ON_TIME] = special.fdtr(2 * shape, 2 * a, on_time_minutes[:, None] / scale)


@lru_cache(4096)
def _f_quantiles(shape: float, a: float) -> Floats:
    """With given rates, both settle and the answer repeats."""
    return special.fdtri(2 * shape, 2 * a, LEVELS)  # type: ignore[no-any-return]
