"""The Gamma filter as a corridor runs it: with gaps, and with rates learned on the way.

Learned rates are the paper's plug-in: lambda_j proportional to 1 / (mean time of segment j), with
mean 1. When they move, b moves with them, so that the corridor's expected time stays the same.
"""

import math
from collections.abc import Iterable

import numpy as np

from routecast.config import Corridor
from routecast.engine.state import FilterState
from routecast.model.arrays import Flags, Floats
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.environment import SHAPE_FLOOR, Environment, discount, discount_ahead

RATE_MEMORY_SECONDS = 28 * 86_400  # a plain mean until then, and slowly forgetting after
_UNMEASURED_PACE = 1.0  # minutes a mile, until any detector has measured


class LiveFilter:
    def __init__(self, corridor: Corridor) -> None:
        self._model = corridor.model
        self._ids = corridor.detector_ids
        self._miles = np.array(corridor.length_miles)
        self._memory = RATE_MEMORY_SECONDS / corridor.period_seconds
        self._pace = np.full(self._miles.size, _UNMEASURED_PACE)
        self._weight = np.zeros(self._miles.size)
        self._last_index: int | None = None
        self._environment: Environment | None = None
        self.periods = 0
        self._set_rates()

    def update(self, index: int, minutes: Floats, seen: Flags, count: int, effect: float) -> None:
        """Take in one period's segment times (m,), of which `count` were measured."""
        model, whole = self._model, count == seen.size
        if not count or (model.complete_periods_only and not whole):
            return
        factor, before = math.exp(effect), self._total
        if model.rates is None:
            self._learn_rates(minutes * factor if effect else minutes, seen, whole)
        exposure = self._rates.dot(minutes) if whole else self._rates[seen].dot(minutes[seen])
        shape, rate = count * model.alpha, factor * float(exposure)
        belief = self._environment or self._initial(rate / shape)
        moved = before / self._total if self._environment else 1.0
        kept = discount(belief.shape, model.gamma, self._elapsed(index))
        self._environment = Environment(
            kept * belief.shape + shape, kept * moved * belief.rate + rate
        )
        self._last_index = index
        self.periods += 1

    def predict(
        self, span: slice, index: int, horizons: Iterable[tuple[int, float]]
    ) -> list[CompoundGamma]:
        """A route's time at each horizon, given as periods after `index` and beta'u then."""
        belief = self._environment or self._initial(self._unmeasured_slowness())
        usual = self._usual[span]
        first, second = float(np.add.reduce(usual)), float(usual.dot(usual))
        shape, since, found = (
            self._model.alpha * first**2 / second,
            self._elapsed(index + 1) - 1,
            [],
        )
        for ahead, effect in horizons:
            factor = discount_ahead(belief.shape, self._model.gamma, ahead, since)
            rate = first / second * math.exp(effect)
            found.append(CompoundGamma(shape, rate, factor * belief.shape, factor * belief.rate))
        return found

    def snapshot(self) -> FilterState:
        belief = self._environment
        paces = zip(self._pace.tolist(), self._weight.tolist(), strict=True)
        return FilterState(
            settings=(self._model.alpha, self._model.gamma, self._model.rates),
            environment=None if belief is None else (belief.shape, belief.rate),
            last_index=self._last_index,
            periods=self.periods,
            paces=dict(zip(self._ids, paces, strict=True)),
        )

    def restore(self, saved: FilterState, same_layout: bool) -> bool:
        """Keeps each known detector's mean. Returns whether the environment still applies."""
        for j, name in enumerate(self._ids):
            if name in saved.paces:
                self._pace[j], self._weight[j] = saved.paces[name]
        self._stand_in_for_unheard()
        self._set_rates()
        self.periods = saved.periods
        if not same_layout or saved.settings != self.snapshot().settings:
            return False
        self._environment = Environment(*saved.environment) if saved.environment else None
        self._last_index = saved.last_index
        return True

    def _elapsed(self, index: int) -> int:
        if self._last_index is None or not self._model.discount_gaps:
            return 1
        return index - self._last_index

    def _initial(self, slowness: float) -> Environment:
        """The config's prior; what it leaves out is vague, and centred on 1 / eta = `slowness`."""
        shape, rate = self._model.prior_shape, self._model.prior_rate
        if shape is None:
            shape = SHAPE_FLOOR / self._model.gamma if rate is None else rate / slowness
        return Environment(shape, shape * slowness if rate is None else rate)

    def _unmeasured_slowness(self) -> float:
        return float(self._miles @ self._pace) / (self._model.alpha * self._total)

    def _learn_rates(self, minutes: Floats, seen: Flags, whole: bool) -> None:
        self._weight = np.minimum(self._weight + (1.0 if whole else seen), self._memory)
        change = minutes / self._miles - self._pace
        if whole:
            self._pace += change / self._weight
        else:
            self._pace[seen] += change[seen] / self._weight[seen]
            self._stand_in_for_unheard()
        self._set_rates()

    def _stand_in_for_unheard(self) -> None:
        unheard = self._weight == 0
        if 0 < np.count_nonzero(unheard) < unheard.size:
            self._pace[unheard] = self._pace[~unheard].mean()

    def _set_rates(self) -> None:
        if self._model.rates is None:
            rates = np.reciprocal(self._miles * self._pace)
            rates *= rates.size / np.add.reduce(rates)
        else:
            rates = np.array(self._model.rates)
        self._rates: Floats = rates
        self._usual: Floats = np.reciprocal(rates)  # each segment's time, up to a common factor
        self._total = float(np.add.reduce(self._usual))
