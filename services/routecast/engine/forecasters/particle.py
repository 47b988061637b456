"""The paper's particle learning, within the road's limits. Its trip is its snapshot."""

import numpy as np

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved, Unchanged
from routecast.engine.road import RoadPeriod
from routecast.model.limits import KNOTS, limited_outlook, plain_outlook
from routecast.model.outlook import Forecast
from routecast.model.particles import ParticleLearner


class ParticleForecaster:
    def __init__(self, corridor: Corridor) -> None:
        self._model = model = corridor.model
        self._seconds, self._horizons = corridor.period_seconds, corridor.horizon_periods
        self._spans = {route.id: corridor.span(route) for route in corridor.all_routes}
        self._settings = np.array([model.particles, model.discount_gaps], np.int64)
        self._learner = ParticleLearner(
            np.array(corridor.length_miles),
            alpha=model.alpha,
            gamma=model.gamma,
            particles=model.particles,
            seed=model.seed,
            discount_gaps=model.discount_gaps,
        )

    def observe(self, road: RoadPeriod) -> None:
        if road.reporting >= (road.minutes.size if self._model.complete_periods_only else 1):
            self._learner.step(road.clock.index, road.minutes, road.clock.effect)

    def forecast(self, road: RoadPeriod, route_id: str, on_time_minutes: float) -> Forecast:
        route, clock = road.routes[route_id], road.clock
        if predicted := self._learner.predict(self._spans[route_id], self._horizons, clock.effect):
            with np.errstate(divide="ignore"):
                logs = np.log([horizon.quantile(KNOTS) for horizon in predicted]).clip(-99, 99)
            if np.isfinite(logs).all():
                shifts = clock.effect - clock.effects_ahead
                outlook = limited_outlook(logs, route, shifts, on_time_minutes)
                return Forecast(outlook, outlook, warming_up=False)
        plain = plain_outlook(route, np.multiply(self._horizons, self._seconds), on_time_minutes)
        return Forecast(plain, plain, warming_up=True)

    def snapshot(self) -> Saved:
        return {"learner": self._learner.snapshot() | {"settings": self._settings}}

    def restore(self, saved: Saved, unchanged: Unchanged) -> list[str]:
        if not (unchanged.corridor and (saved["learner"]["settings"] == self._settings).all()):
            return ["the particles"]
        self._learner.restore(saved["learner"])
        return []
