"""The shared environment eta, believed to be Gam(a, b).

prior for the next period:  (gamma a, gamma b)
after a gap of k periods:   (gamma^k a, gamma^k b), but see SHAPE_FLOOR
h periods ahead:            the same mean, and the variance that h steps of the paper's walk give
"""

import math
from dataclasses import dataclass

# A long gap would drive the shape to zero, and the predictive has a variance only above 2.
SHAPE_FLOOR = 2.5


def discount(shape: float, gamma: float, periods: int = 1) -> float:
    """The factor on (a, b) after this many periods. The first always discounts in full.

    >>> discount(40.0, 0.5, periods=2), discount(40.0, 0.5, periods=100)
    (0.25, 0.0625)
    """
    return min(gamma, max(gamma ** float(periods), SHAPE_FLOOR / shape))


def discount_ahead(shape: float, gamma: float, ahead: int, idle_periods: int = 0) -> float:
    """The factor on (a, b) for a forecast `ahead` periods on, after some without a measurement.

    Unlike a gap, the periods in between will be measured. So the shape stays where it is, and each
    multiplies E[eta^2] by the same 1 + (1 - gamma) / (gamma (a + 1)).

    >>> discount_ahead(40.0, 0.5, 1), round(discount_ahead(40.0, 0.5, 3), 3)
    (0.5, 0.245)
    """
    first = discount(shape, gamma, idle_periods + 1)
    if ahead == 1:
        return first
    each = math.log1p((1 - gamma) / (gamma * (shape + 1)))
    spread = min(math.log1p(1 / (first * shape)) + (ahead - 1) * each, 1.0)
    return min(first, max(1 / math.expm1(spread), SHAPE_FLOOR) / shape)


@dataclass(frozen=True, slots=True)
class Environment:
    """Gamma belief about a corridor's shared conditions; higher means faster."""

    shape: float
    rate: float

    def __post_init__(self) -> None:
        if not (self.shape > 0 and self.rate > 0):
            raise ValueError(f"shape and rate must be positive, not {self.shape} and {self.rate}")

    def discounted(self, gamma: float, periods: int = 1) -> "Environment":
        """The prior this many periods on: same mean, larger variance."""
        factor = discount(self.shape, gamma, periods)
        return Environment(factor * self.shape, factor * self.rate)

    def updated(self, shape: float, rate: float) -> "Environment":
        """The posterior after n segments: add n alpha, and exp(beta'u) sum(lambda y)."""
        return Environment(self.shape + shape, self.rate + rate)
