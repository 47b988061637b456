"""Many Gamma filters side by side, each with its own alpha and gamma.

With s = exp(beta'u) sum(lambda y) over n segments, and (a, b) discounted, the joint predictive is

log p = alpha sum(log(lambda y exp(beta'u) / b)) - (n alpha + a) log(1 + s / b)
        + log Gamma(n alpha + a) - log Gamma(a) - n log Gamma(alpha) - sum(log y)
"""

from dataclasses import dataclass

import numpy as np
from scipy import special

from routecast.model.arrays import Floats, Integers
from routecast.model.environment import SHAPE_FLOOR


@dataclass(slots=True)
class FilterBank:
    """Every array is (N,). `a` and `b` are the environment's shape and rate."""

    alpha: Floats
    gamma: Floats
    a: Floats
    b: Floats

    @classmethod
    def after_first_period(cls, alpha: Floats, gamma: Floats, count: int) -> "FilterBank":
        """In units where the `count` segments of that period each had lambda y = 1."""
        a = SHAPE_FLOOR + count * alpha
        return cls(alpha, gamma, a, a / alpha)

    def discount(self, periods: int) -> None:
        factor = self.gamma
        if periods > 1:
            factor = np.minimum(factor, np.maximum(factor**periods, SHAPE_FLOOR / self.a))
        self.a, self.b = factor * self.a, factor * self.b

    def observe(self, scaled: Floats) -> Floats:
        """Take in lambda y exp(beta'u), (n,) or (N, n). Returns log p + sum(log y), (N,)."""
        count, total = scaled.shape[-1], scaled.sum(axis=-1)
        shape = self.a + count * self.alpha
        density: Floats = (
            self.alpha * (np.log(scaled).sum(axis=-1) - count * np.log(self.b))
            - shape * np.log1p(total / self.b)
            + special.gammaln(shape)
            - special.gammaln(self.a)
            - count * special.gammaln(self.alpha)
        )
        self.a, self.b = shape, self.b + total
        return density

    def take(self, chosen: Integers) -> "FilterBank":
        return FilterBank(self.alpha[chosen], self.gamma[chosen], self.a[chosen], self.b[chosen])

    def moved_to(self, alpha: Floats, gamma: Floats, periods: int) -> "FilterBank":
        """The same expected travel time, with the shape that the new settings would have built."""
        memory = (1 - gamma**periods) / (1 - gamma) * (1 - self.gamma) / (1 - self.gamma**periods)
        return FilterBank(alpha, gamma, self.a * memory * alpha / self.alpha, self.b * memory)

    def stacked(self) -> Floats:
        return np.array([self.alpha, self.gamma, self.a, self.b])
