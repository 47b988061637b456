"""The Gamma filter as a corridor runs it: with gaps, and with rates learned on the way.

Learned rates are the paper's plug-in: lambda_j proportional to 1 / (mean time of segment j), with
mean 1. When they move, b moves with them, so that the corridor's expected time stays the same.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.config import Corridor
from routecast.engine.road import RoadPeriods
from routecast.engine.saved.state import FilterState
from routecast.model.arrays import Floats, Integers
from routecast.model.compiled import helper, kernel
from routecast.model.environment import SHAPE_FLOOR, discount, discount_ahead

RATE_MEMORY_SECONDS = 28 * 86_400  # a plain mean until then, and slowly forgetting after
_UNMEASURED_PACE = 1.0  # minutes a mile, until any detector has measured

# A belief: a and b, which are NaN before the first update; that update's period; how many there
# have been; and the periods since.
A, B, LAST_INDEX, PERIODS, IDLE = range(5)


class _Filter(NamedTuple):
    alpha: float
    gamma: float
    prior_shape: float  # NaN if the config leaves it out, like the next
    prior_rate: float
    learns_rates: bool
    complete_periods_only: bool
    discount_gaps: bool
    memory: float  # of the rates, in periods
    miles: Floats
    pace: Floats  # each segment's mean, and the periods in it
    weight: Floats
    usual: Floats  # 1 / lambda: each segment's time, up to a common factor
    belief: Floats


class Beliefs(NamedTuple):
    """The filter after each of T periods."""

    alpha: float
    gamma: float
    rows: Floats  # (T, 5)
    inverse_rates: Floats  # (T, m)

    def last(self) -> "Beliefs":
        return Beliefs(
            self.alpha, self.gamma, self.rows[-1:].copy(), self.inverse_rates[-1:].copy()
        )

    def predict(self, span: slice, horizons: Integers, effects: Floats) -> Floats:
        """A route's compound Gamma (T, H, 4): alpha*, c, a and b.

        `effects` (T, H or more) is beta'u at each horizon.
        """
        found = np.empty((len(effects), len(horizons), 4))
        usual = np.ascontiguousarray(self.inverse_rates[:, span])
        _predict(self.alpha, self.gamma, self.rows, usual, horizons, effects, found)
        return found


class LiveFilter:
    def __init__(self, corridor: Corridor) -> None:
        self._model, self._ids = model, ids = corridor.model, corridor.detector_ids
        self._filter = _Filter(
            alpha=float(model.alpha),
            gamma=float(model.gamma),
            prior_shape=float(model.prior_shape or math.nan),
            prior_rate=float(model.prior_rate or math.nan),
            learns_rates=model.rates is None,
            complete_periods_only=model.complete_periods_only,
            discount_gaps=model.discount_gaps,
            memory=RATE_MEMORY_SECONDS / corridor.period_seconds,
            miles=np.array(corridor.length_miles),
            pace=np.full(len(ids), _UNMEASURED_PACE),
            weight=np.zeros(len(ids)),
            usual=1 / np.array(model.rates or [1] * len(ids), float),
            belief=np.array([math.nan, math.nan, math.nan, 0, 0]),
        )

    def update(self, road: RoadPeriods) -> Beliefs:
        own, clock, minutes = self._filter, road.clock, road.minutes
        after = Beliefs(own.alpha, own.gamma, np.empty((len(minutes), 5)), np.empty(minutes.shape))
        _update(own, clock.period, minutes, clock.effect, after.rows, after.inverse_rates)
        return after

    def snapshot(self) -> FilterState:
        a, b, last_index, periods, _ = self._filter.belief.tolist()
        paces = zip(self._filter.pace.tolist(), self._filter.weight.tolist(), strict=True)
        return FilterState(
            settings=(self._model.alpha, self._model.gamma, self._model.rates),
            environment=None if math.isnan(a) else (a, b),
            last_index=None if math.isnan(last_index) else int(last_index),
            periods=int(periods),
            paces=dict(zip(self._ids, paces, strict=True)),
        )

    def restore(self, saved: FilterState, same_layout: bool) -> bool:
        """Keeps each known detector's mean. Returns whether the environment still applies."""
        own = self._filter
        for j, name in enumerate(self._ids):
            if name in saved.paces:
                own.pace[j], own.weight[j] = saved.paces[name]
        own.belief[PERIODS] = saved.periods
        if not same_layout or saved.settings != self.snapshot().settings:
            return False
        if saved.environment:
            own.belief[:PERIODS] = *saved.environment, saved.last_index
        return True


@kernel
def _update(
    own: _Filter, index: Integers, minutes: Floats, effect: Floats, beliefs: Floats, usual: Floats
) -> None:
    belief, total = own.belief, _set_rates(own)
    for t in range(len(index)):
        count = 0
        for j in range(len(own.miles)):
            count += minutes[t, j] > 0
        elapsed = index[t] - belief[LAST_INDEX] if own.discount_gaps and belief[A] > 0 else 1.0
        if count >= (len(own.miles) if own.complete_periods_only else 1):
            factor, before, exposure = math.exp(effect[t]), total, 0.0
            for j in range(len(own.miles)):
                if own.learns_rates and minutes[t, j] > 0:
                    own.weight[j] = min(own.weight[j] + 1, own.memory)
                    pace = minutes[t, j] * factor / own.miles[j]
                    own.pace[j] += (pace - own.pace[j]) / own.weight[j]
            total = _set_rates(own)
            for j in range(len(own.miles)):
                exposure += minutes[t, j] / own.usual[j] if minutes[t, j] > 0 else 0.0
            shape, rate = count * own.alpha, factor * exposure
            a, b = belief[A], belief[B] * (before / total)
            if not a > 0:
                a, b = _initial(own, rate / shape)
            kept = discount(a, own.gamma, int(elapsed))
            belief[A], belief[B] = kept * a + shape, kept * b + rate
            belief[LAST_INDEX], belief[PERIODS], elapsed = index[t], belief[PERIODS] + 1, 0.0
        belief[IDLE] = elapsed if own.discount_gaps and belief[A] > 0 else 0.0
        expected = 0.0
        for j in range(len(own.miles)):
            usual[t, j], expected = own.usual[j], expected + own.miles[j] * own.pace[j]
        for i in range(len(belief)):
            beliefs[t, i] = belief[i]
        if not belief[A] > 0:
            beliefs[t, A], beliefs[t, B] = _initial(own, expected / (own.alpha * total))


@helper
def _initial(own: _Filter, slowness: float) -> tuple[float, float]:
    """The config's prior; what it leaves out is vague, and centred on 1 / eta = `slowness`."""
    shape, rate = own.prior_shape, own.prior_rate
    if not shape > 0:
        shape = rate / slowness if rate > 0 else SHAPE_FLOOR / own.gamma
    return shape, rate if rate > 0 else shape * slowness


@helper
def _set_rates(own: _Filter) -> float:
    """A detector never heard has the others' mean pace. Returns the sum of `usual`."""
    count, heard, paces, rates, total = len(own.miles), 0, 0.0, 0.0, 0.0
    for j in range(count):
        if own.weight[j]:
            heard, paces = heard + 1, paces + own.pace[j]
    for j in range(count):
        if heard and not own.weight[j]:
            own.pace[j] = paces / heard
        rates += 1 / (own.miles[j] * own.pace[j])
    for j in range(count):
        if own.learns_rates:
            own.usual[j] = own.miles[j] * own.pace[j] * rates / count
        total += own.usual[j]
    return total


@kernel
def _predict(
    alpha: float,
    gamma: float,
    beliefs: Floats,
    usual: Floats,
    horizons: Integers,
    effects: Floats,
    found: Floats,
) -> None:
    for t in range(len(beliefs)):
        a, b, first, second = beliefs[t, A], beliefs[t, B], 0.0, 0.0
        for j in range(usual.shape[1]):
            first, second = first + usual[t, j], second + usual[t, j] ** 2
        for h in range(len(horizons)):
            kept = discount_ahead(a, gamma, horizons[h], int(beliefs[t, IDLE]))
            found[t, h, 0] = alpha * first**2 / second
            found[t, h, 1] = first / second * math.exp(effects[t, h])
            found[t, h, 2], found[t, h, 3] = kept * a, kept * b
