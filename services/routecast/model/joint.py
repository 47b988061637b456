"""The joint predictive of m segments: a multivariate compound Gamma.

       Gamma(m alpha + a)    b^a prod(lambda^alpha y^(alpha - 1))
p(y) = --------------------- ------------------------------------
       Gamma(alpha)^m Gamma(a)  (b + sum(lambda y))^(m alpha + a)
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike
from scipy import integrate, special

from routecast.model.arrays import Floats
from routecast.model.compound_gamma import CompoundGamma


@dataclass(frozen=True, slots=True, eq=False)
class JointPredictive:
    """`rates` (m,) include the covariates' factor; `a` and `b` are already discounted."""

    alpha: float
    rates: Floats
    a: float
    b: float

    def __post_init__(self) -> None:
        object.__setattr__(self, "rates", np.asarray(self.rates, dtype=float))
        if self.rates.ndim != 1 or not (np.r_[self.alpha, self.rates, self.a, self.b] > 0).all():
            raise ValueError(f"every parameter must be positive, and rates a sequence: {self}")

    def segment(self, index: int) -> CompoundGamma:
        return CompoundGamma(self.alpha, float(self.rates[index]), self.a, self.b)

    def route(self, span: slice = slice(None)) -> CompoundGamma:
        """The sum over a run of segments, matched in its first two moments."""
        inverse = 1 / self.rates[span]
        if not inverse.size:
            raise ValueError(f"{span} holds none of the {self.rates.size} segments")
        first, second = float(inverse.sum()), float(inverse @ inverse)
        return CompoundGamma(self.alpha * first**2 / second, first / second, self.a, self.b)

    def logpdf(self, minutes: ArrayLike) -> float:
        """Of one period's times (m,). A NaN is a missing segment, and is integrated out."""
        rates, y = self._measured(minutes)
        if (y < 0).any():
            return -math.inf
        shape = y.size * self.alpha
        return float(
            special.gammaln(shape + self.a)
            - special.gammaln(self.a)
            - y.size * special.gammaln(self.alpha)
            + (self.alpha * np.log(rates) + special.xlogy(self.alpha - 1, y)).sum()
            - shape * math.log(self.b)
            - (shape + self.a) * math.log1p(rates @ y / self.b)
        )

    def pdf(self, minutes: ArrayLike) -> float:
        return math.exp(self.logpdf(minutes))

    def cdf(self, minutes: ArrayLike) -> float:
        """The chance that every segment takes at most its given time, by one integral over eta."""
        rates, y = self._measured(minutes)
        scaled = rates * np.maximum(y, 0.0) / self.b

        def given_environment_at(level: float) -> float:
            eta = special.gammaincinv(self.a, level)
            return float(special.gammainc(self.alpha, scaled * eta).prod())

        return float(integrate.quad(given_environment_at, 0, 1)[0])

    def mean(self) -> Floats:
        return np.array([self.segment(j).mean() for j in range(self.rates.size)])

    def covariance(self) -> Floats:
        """(m, m); NaN unless a > 2."""
        spread = np.sqrt([self.segment(j).variance() for j in range(self.rates.size)])
        correlation = np.where(np.eye(spread.size) > 0, 1.0, self.correlation())
        return np.outer(spread, spread) * correlation if self.a > 2 else correlation * np.nan

    def correlation(self) -> float:
        """Between any two segments; NaN unless a > 2."""
        return self.alpha / (self.alpha + self.a - 1) if self.a > 2 else math.nan

    def sample(self, count: int, random: np.random.Generator) -> Floats:
        """(count, m) draws of segment times."""
        eta = random.gamma(self.a, 1 / self.b, (count, 1))
        return random.standard_gamma(self.alpha, (count, self.rates.size)) / (self.rates * eta)

    def _measured(self, minutes: ArrayLike) -> tuple[Floats, Floats]:
        y = np.asarray(minutes, dtype=float)
        if y.shape != self.rates.shape:
            raise ValueError(f"expected {self.rates.size} segment times, got shape {y.shape}")
        seen = ~np.isnan(y)
        return self.rates[seen], y[seen]
