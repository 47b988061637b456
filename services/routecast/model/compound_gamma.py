"""The predictive distribution of a segment's or a route's travel time.

y | eta ~ Gam(shape, rate eta),  eta ~ Gam(a, b)
so  rate y / (b + rate y) ~ Beta(shape, a),  and  a rate y / (shape b) ~ F(2 shape, 2 a)
"""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import ArrayLike
from scipy import special


@dataclass(frozen=True, slots=True)
class CompoundGamma:
    """Travel time in minutes. For a route, `shape` and `rate` are the paper's alpha* and c.

    The methods that take minutes or levels take a number or an array, and answer in kind.

    >>> route = CompoundGamma(shape=4.986714, rate=0.649610, a=10.57, b=8.33)
    >>> print(f"{route.quantile(0.5):.3f} {route.cdf(8):.3f}")
    5.834 0.719
    """

    shape: float
    rate: float
    a: float
    b: float

    def __post_init__(self) -> None:
        if not (self.shape > 0 and self.rate > 0 and self.a > 0 and self.b > 0):
            raise ValueError(f"every parameter must be positive: {self}")

    def logpdf(self, minutes: ArrayLike) -> Any:
        x = np.asarray(minutes, dtype=float) * self.rate / self.b
        outside = (x < 0) | (x == math.inf)
        inside = np.where(outside, 1.0, x)
        density = (
            special.xlogy(self.shape - 1, inside)
            - (self.shape + self.a) * np.log1p(inside)
            - special.betaln(self.shape, self.a)
            + math.log(self.rate / self.b)
        )
        return np.where(outside, -np.inf, density)[()]

    def pdf(self, minutes: ArrayLike) -> Any:
        return np.exp(self.logpdf(minutes))

    def cdf(self, minutes: ArrayLike) -> Any:
        return special.fdtr(2 * self.shape, 2 * self.a, np.maximum(minutes, 0.0) / self._scale)

    def quantile(self, level: ArrayLike) -> Any:
        return self._scale * special.fdtri(2 * self.shape, 2 * self.a, level)

    def mean(self) -> float:
        """Infinite unless a > 1."""
        return self._scale * self.a / (self.a - 1) if self.a > 1 else math.inf

    def variance(self) -> float:
        """Infinite unless a > 2."""
        if self.a <= 2:
            return math.inf
        return self.mean() ** 2 * (self.shape + self.a - 1) / (self.shape * (self.a - 2))

    def planning_time_index(self, free_flow_minutes: float) -> float:
        """The 95th percentile over free flow."""
        return float(self.quantile(0.95)) / free_flow_minutes

    def buffer_index(self) -> float:
        """The 95th percentile less the median, over the median."""
        return float(self.quantile(0.95) / self.quantile(0.5)) - 1

    def on_time_probability(self, on_time_minutes: float) -> float:
        return float(self.cdf(on_time_minutes))

    @property
    def _scale(self) -> float:
        return self.shape * self.b / (self.rate * self.a)
