"""The multivariate dynamic Gamma filter. One segment gives the univariate model.

y_j | eta ~ Gam(alpha, lambda_j eta exp(beta'u))
a' = gamma a + n alpha
b' = gamma b + exp(beta'u) sum(lambda_j y_j),  over the n segments that were measured
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import ArrayLike

from routecast.model.environment import Environment, discount_ahead
from routecast.model.joint import JointPredictive


@dataclass(frozen=True, slots=True)
class GammaFilter:
    """An immutable filter: `update` returns the next one.

    `environment` is the posterior after the last period with a measurement, and `idle_periods`
    counts the periods since.

    >>> start = GammaFilter(2.0, 0.7, rates=[0.8, 1.7, 0.5], environment=Environment(10, 5))
    >>> route = start.update([1, 1, 3]).update([2, 1.5, 5]).predict().route()
    >>> print(f"{route.quantile(0.95):.6f}")
    14.026192
    """

    alpha: float
    gamma: float
    rates: Sequence[float]
    environment: Environment
    beta: Sequence[float] = ()
    idle_periods: int = 0

    def __post_init__(self) -> None:
        object.__setattr__(self, "rates", tuple(map(float, self.rates)))
        object.__setattr__(self, "beta", tuple(map(float, self.beta)))
        if not 0 < self.gamma < 1:
            raise ValueError(f"gamma must lie between 0 and 1, not {self.gamma}")
        if not self.rates or not all(0 < x < math.inf for x in (self.alpha, *self.rates)):
            raise ValueError("alpha and at least one rate are needed, all positive and finite")

    def predict(self, covariates: Sequence[float] = (), periods: int = 1) -> JointPredictive:
        """The distribution of segment times this many periods ahead, under these covariates."""
        _check_periods(periods)
        belief, rates = self.environment, np.array(self.rates) * self._factor(covariates)
        kept = discount_ahead(belief.shape, self.gamma, periods, self.idle_periods)
        return JointPredictive(self.alpha, rates, kept * belief.shape, kept * belief.rate)

    def update(
        self, minutes: ArrayLike, covariates: Sequence[float] = (), periods: int = 1
    ) -> "GammaFilter":
        """Take in the segment times (m,) seen `periods` after the last; NaN or None is missing."""
        y = np.asarray(minutes, dtype=float)
        if y.shape != (len(self.rates),):
            raise ValueError(f"expected {len(self.rates)} segment times, got shape {y.shape}")
        if (y <= 0).any() or np.isinf(y).any():
            raise ValueError(f"segment times must be positive and finite, or NaN: {y.tolist()}")
        _check_periods(periods)
        seen, factor = ~np.isnan(y), self._factor(covariates)
        if not seen.any():
            return replace(self, idle_periods=self.idle_periods + periods)
        prior = self.environment.discounted(self.gamma, self.idle_periods + periods)
        exposure = factor * float(np.array(self.rates)[seen] @ y[seen])
        posterior = prior.updated(int(seen.sum()) * self.alpha, exposure)
        return replace(self, environment=posterior, idle_periods=0)

    def _factor(self, covariates: Sequence[float]) -> float:
        if len(covariates) != len(self.beta):
            raise ValueError(f"expected {len(self.beta)} covariates, got {len(covariates)}")
        effect = sum(b * u for b, u in zip(self.beta, covariates, strict=True))
        if not math.isfinite(effect):
            raise ValueError(f"beta and the covariates must be finite: {list(covariates)}")
        return math.exp(effect)


def _check_periods(periods: int) -> None:
    if periods < 1:
        raise ValueError(f"periods must be at least 1, not {periods}")
