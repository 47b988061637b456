"""Two rivals made of univariate dynamic Gamma filters.

y | eta ~ Gam(alpha, eta),   a' = gamma a + alpha,   b' = gamma b + y

univariate route model:  one filter on the route's time
dynamic independent:     one on each segment; their sum is matched to a Gamma in two moments

Each filter takes, for each horizon, the (alpha, gamma) of a grid with the highest log predictive
likelihood at the end of the fitted days. They see only fully measured periods.
"""

from itertools import product

import numpy as np
from scipy import special, stats

from routecast.evaluation.cases import Cases
from routecast.evaluation.predictions import (
    Predictions,
    discounts,
    discounts_ahead,
    from_distribution,
)
from routecast.evaluation.static import matched_gamma
from routecast.evaluation.walk import RouteRecord
from routecast.model.arrays import Floats, Integers
from routecast.model.environment import SHAPE_FLOOR

ALPHAS = (3, 10, 30, 100, 300, 1000, 3000, 10_000)
GAMMAS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
TUNING_PAIRS = 2000
_COLUMNS_AT_ONCE = 32
# Only the points at which the predictive has a variance.
_ALPHA, _GAMMA = np.array([p for p in product(ALPHAS, GAMMAS) if p[0] * p[1] >= SHAPE_FLOOR]).T


def dynamic_rivals(record: RouteRecord, cases: Cases) -> tuple[Predictions, Predictions]:
    """The univariate route model's predictions, and the dynamic independent model's."""
    whole = np.flatnonzero(~np.isnan(record.minutes))
    index = record.start[whole] // record.corridor.period_seconds
    series = np.column_stack([record.minutes[whole], record.segment_minutes[whole]])
    origin = np.searchsorted(whole, cases.fitted_origin[-TUNING_PAIRS:])
    target = np.searchsorted(whole, cases.fitted_target[-TUNING_PAIRS:])
    parts = np.split(series, range(_COLUMNS_AT_ONCE, series.shape[1], _COLUMNS_AT_ONCE), axis=1)
    best = np.concatenate([_tune(index, part, origin, target, cases.ahead) for part in parts])

    alpha, gamma = _ALPHA[best], _GAMMA[best]
    a, b = run_filters(index, series, alpha, gamma)
    rows = np.searchsorted(whole, cases.origin)
    factor = discounts_ahead(a[rows], gamma, cases.ahead)
    a, b = factor * a[rows], factor * b[rows]
    mean = alpha * b / (a - 1)
    variance = mean**2 * (alpha + a - 1) / (alpha * (a - 2))
    route = stats.betaprime(alpha[0], a[:, 0], scale=b[:, 0])
    summed = matched_gamma(mean[:, 1:].sum(axis=1), variance[:, 1:].sum(axis=1))
    return from_distribution(route, cases), from_distribution(summed, cases)


def run_filters(
    index: Integers, minutes: Floats, alpha: Floats, gamma: Floats
) -> tuple[Floats, Floats]:
    """The posterior (a, b) after each of T periods, from a vague prior centred on the first.

    `alpha` and `gamma` broadcast against a row of `minutes`. `a` has their shape, after T.
    """
    a = np.empty((index.size, *alpha.shape))
    b = np.empty((index.size, *np.broadcast_shapes(alpha.shape, minutes.shape[1:])))
    a[0] = SHAPE_FLOOR + alpha
    b[0] = a[0] * minutes[0] / alpha
    for t, elapsed in enumerate(np.diff(index).tolist(), start=1):
        factor = gamma if elapsed == 1 else discounts(a[t - 1], gamma, elapsed)
        a[t] = factor * a[t - 1] + alpha
        b[t] = factor * b[t - 1] + minutes[t]
    return a, b


def _tune(
    index: Integers, series: Floats, origin: Integers, target: Integers, ahead: int
) -> Integers:
    """For each column, the best point of the grid at forecasting the rows `target`."""
    alpha, gamma = _ALPHA[:, None], _GAMMA[:, None]
    span = slice(origin[0], origin[-1] + 1)
    a, b = run_filters(index[span], series[span], alpha, gamma)
    a, b = a[origin - origin[0]], b[origin - origin[0]]
    factor = discounts_ahead(a, gamma, ahead)
    a, ratio = factor * a, series[target, None, :] / (factor * b)
    # The beta prime log density, less log y, which is the same at every point.
    likelihood = alpha * np.log(ratio) - (alpha + a) * np.log1p(ratio) - special.betaln(alpha, a)
    return np.asarray(likelihood.sum(axis=0).argmax(axis=0))
