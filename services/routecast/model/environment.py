"""The shared environment eta, believed to be Gam(a, b).

prior for the next period:  (gamma a, gamma b)
after a gap of k periods:   (gamma^k a, gamma^k b), but see SHAPE_FLOOR
"""

from dataclasses import dataclass

# A long gap would drive the shape to zero, and the predictive has a variance only above 2.
SHAPE_FLOOR = 2.5


def discount(shape: float, gamma: float, periods: int = 1) -> float:
    """The factor on (a, b) after this many periods. The first always discounts in full.

    >>> discount(40.0, 0.5, periods=2), discount(40.0, 0.5, periods=100)
    (0.25, 0.0625)
    """
    return min(gamma, max(gamma**periods, SHAPE_FLOOR / shape))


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
