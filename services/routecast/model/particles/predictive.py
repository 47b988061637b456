"""A route's distribution, averaged over particles, as one compound Gamma a horizon.

The periods before a target will be measured too, so the shape a stays where it is, and each adds
the same spread:  1 + 1 / a_h = (1 + 1 / (gamma a)) (1 + (1 - gamma) / (gamma (a + 1)))^(h - 1).
"""

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.environment import SHAPE_FLOOR
from routecast.model.particles.bank import FilterBank


def route_predictive(
    bank: FilterBank,
    weights: Floats,
    inverse_rates: Floats,
    counts: Floats,
    horizon_periods: tuple[int, ...],
    effect: float,
) -> list[CompoundGamma]:
    """`inverse_rates` (N, m) are the route's 1 / lambda, learned from `counts` (m,) periods."""
    total = inverse_rates.sum(axis=1)
    # A rate learned from k periods adds 1 / k to its segment's relative variance.
    squares = inverse_rates**2 @ (1 + 1 / np.maximum(counts, 1))
    shape = 1 / float(weights @ (squares / (bank.alpha * total**2)))

    log_level = np.log(bank.alpha * total * bank.b / bank.a)
    centre = float(weights @ log_level)
    disagreement = float(weights @ (log_level - centre) ** 2)
    first = np.log1p(1 / (bank.gamma * bank.a))
    each = np.log1p((1 - bank.gamma) / (bank.gamma * (bank.a + 1)))

    routes = []
    for ahead in horizon_periods:
        spread = float(weights @ (first + (ahead - 1) * each)) + disagreement
        a = 1 / float(np.expm1(min(spread, np.log1p(1 / SHAPE_FLOOR))))
        routes.append(CompoundGamma(shape, shape, a, a * float(np.exp(centre - effect))))
    return routes
