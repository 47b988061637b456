"""Scenarios from the paper's joint predictive, for the forecasters that have one.

    y[j] | eta ~ Gam(alpha, lambda[j] eta),    eta ~ Gam(a, b)

A scenario keeps its rank of eta and its segments' draws at every horizon, as a and b widen.
"""

from collections.abc import Sequence

import numpy as np
from scipy import special

from routecast.model.arrays import Floats
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.scenarios import RANK_LEVELS, Scenarios

_EXTREME_MINUTES = 1e-15, 1e15  # a tiny alpha gives tails beyond a float


def joint_scenarios(
    whole: Sequence[CompoundGamma],
    inverse_rates: Floats,
    period_minutes: float,
    horizons: tuple[int, ...],
) -> Scenarios:
    """From the whole corridor's predictive at each horizon, and 1 / lambda (m,) up to a factor."""
    shares, count = inverse_rates / inverse_rates.sum(), len(inverse_rates)
    alpha = whole[0].shape * float(shares @ shares)  # of which alpha* is the match
    random = np.random.RandomState(0)  # its stream is the same in every version of NumPy
    levels = np.array([random.permutation(RANK_LEVELS) for _ in shares])
    segments = shares[:, None] * special.gammaincinv(alpha, levels) / alpha
    minutes = [
        segments * each.shape / each.rate * each.b / special.gammaincinv(each.a, RANK_LEVELS)
        for each in whole
    ]
    return Scenarios(
        period_minutes=period_minutes,
        slot_starts=np.array(horizons),
        zone_edges=np.arange(count + 1),
        minutes=np.clip(minutes, *_EXTREME_MINUTES).astype(np.float32),
        shares=np.ones((len(horizons), count)),
    )
