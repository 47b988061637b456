"""The paper's particle learning, within the road's limits. Its trip is its snapshot."""

import numpy as np

from routecast.config import Corridor
from routecast.engine.forecasters.protocol import Saved
from routecast.engine.live_filter import Beliefs
from routecast.engine.road import RoadPeriods
from routecast.model.arrays import Floats
from routecast.model.joint_scenarios import joint_scenarios
from routecast.model.layout import Layout
from routecast.model.limits import KNOTS, limited_outlook, plain_outlook
from routecast.model.outlook import Forecast
from routecast.model.particles import ParticleLearner
from routecast.model.scenarios import Scenarios


class ParticleForecaster:
    def __init__(self, corridor: Corridor) -> None:
        self._model = model = corridor.model
        self._seconds, self._horizons = corridor.period_seconds, corridor.horizon_periods
        self._spans = {route.id: corridor.span(route) for route in corridor.all_routes}
        self._settings = np.array([model.particles, model.discount_gaps], np.int64)
        self._effect = 0.0  # of the covariates, in the last period
        self._learner = ParticleLearner(
            np.array(corridor.length_miles),
            alpha=model.alpha,
            gamma=model.gamma,
            particles=model.particles,
            seed=model.seed,
            discount_gaps=model.discount_gaps,
        )

    def forecast(self, road: RoadPeriods, beliefs: Beliefs) -> dict[str, Forecast]:
        found = {name: Forecast.blank(road.clock, trip_is_snapshot=True) for name in road.routes}
        needed = road.minutes.shape[1] if self._model.complete_periods_only else 1
        clock = zip(road.clock.period.tolist(), road.clock.effect.tolist(), strict=True)
        ahead_seconds = np.multiply(self._horizons, self._seconds)
        for t, (index, effect) in enumerate(clock):
            if np.count_nonzero(road.minutes[t] > 0) >= needed:
                self._learner.step(index, road.minutes[t], effect)
            for name, route in road.routes.items():
                if not route.usable[t]:
                    continue
                if (logs := self._logs(name, effect)) is not None:
                    found[name].snapshots[t] = limited_outlook(logs, road.clock, route, t)
                else:
                    found[name].snapshots[t] = plain_outlook(ahead_seconds, road.clock, route, t)
                    found[name].warming_up[t] = True
        self._effect = float(road.clock.effect[-1])
        return found

    def scenarios(self) -> Scenarios | None:
        if not (whole := self._learner.predict(slice(None), self._horizons, self._effect)):
            return None
        return joint_scenarios(whole, 1 / self._learner.rates(), self._seconds / 60, self._horizons)

    def snapshot(self) -> Saved:
        return {"learner": self._learner.snapshot() | {"settings": self._settings}}

    def restore(self, saved: Saved, layout: Layout | None) -> list[str]:
        if not (layout and layout.same and (saved["learner"]["settings"] == self._settings).all()):
            return ["the particles"]
        self._learner.restore(saved["learner"])
        return []

    def _logs(self, route_id: str, effect: float) -> Floats | None:
        """At KNOTS, for each horizon. None while the particles have nothing to say."""
        predicted = self._learner.predict(self._spans[route_id], self._horizons, effect)
        if not predicted:
            return None
        with np.errstate(divide="ignore"):
            logs: Floats = np.log([horizon.quantile(KNOTS) for horizon in predicted]).clip(-99, 99)
        return logs if np.isfinite(logs).all() else None
