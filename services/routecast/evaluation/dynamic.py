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
    discounts_ahead,
    from_distribution,
)
from routecast.evaluation.static import matched_gamma
from routecast.evaluation.walk import RouteRecord
from routecast.inference import kernels
from routecast.model.arrays import Floats, Integers
from routecast.model.environment import SHAPE_FLOOR

ALPHAS = (3, 10, 30, 100, 300, 1000, 3000, 10_000)
GAMMAS = (0.05, 0.15, 0.3, 0.5, 0.7, 0.85, 0.95, 0.99)
TUNING_PAIRS = 2000
# Only the points at which the predictive has a variance.
_ALPHA, _GAMMA = np.array([p for p in product(ALPHAS, GAMMAS) if p[0] * p[1] >= SHAPE_FLOOR]).T


def dynamic_rivals(record: RouteRecord, cases: Cases) -> tuple[Predictions, Predictions]:
    """The univariate route model's predictions, and the dynamic independent model's."""
    whole = np.flatnonzero(~np.isnan(record.minutes))
    index = record.start[whole] // record.corridor.period_seconds
    series = np.column_stack([record.minutes[whole], record.segment_minutes[whole]])
    origin = np.searchsorted(whole, cases.fitted_origin[-TUNING_PAIRS:])
    target = np.searchsorted(whole, cases.fitted_target[-TUNING_PAIRS:])
    best = _tune(index, series, origin, target, cases.ahead)
    rows = np.searchsorted(whole, cases.origin)
    alpha, (a, b) = _ALPHA[best], np.empty((2, rows.size, best.size))
    for point in np.unique(best).tolist():
        own = best == point
        a[:, own], b[:, own] = _priors(index, series[:, own], point, rows, cases.ahead)
    mean = alpha * b / (a - 1)
    variance = mean**2 * (alpha + a - 1) / (alpha * (a - 2))
    route = stats.betaprime(alpha[0], a[:, 0], scale=b[:, 0])
    summed = matched_gamma(mean[:, 1:].sum(axis=1), variance[:, 1:].sum(axis=1))
    return from_distribution(route, cases), from_distribution(summed, cases)


def run_filters(
    index: Integers, minutes: Floats, alpha: float, gamma: float
) -> tuple[Floats, Floats]:
    """The posterior after each of T periods, from a vague prior centred on the first.

    Each column of `minutes` (T, k) has its own `b` (T, k). They share `a` (T,).
    """
    ones, prior = np.ones(index.size), SHAPE_FLOOR / gamma
    elapsed = np.diff(index, prepend=index[0] - 1).astype(float)
    discounts, a = kernels.forward_shapes(ones, elapsed, alpha, gamma, prior)
    columns = np.ascontiguousarray(minutes.T)
    b = [kernels.forward_rates(discounts, y, ones, prior * y[0] / alpha) for y in columns]
    return a, np.column_stack(b)


def _priors(
    index: Integers, minutes: Floats, point: int, rows: Integers, ahead: int
) -> tuple[Floats, Floats]:
    """At one point of the grid, `a` (n, 1) and `b` (n, k) for forecasts from these rows."""
    a, b = run_filters(index, minutes, _ALPHA[point], _GAMMA[point])
    factor = discounts_ahead(a[rows], _GAMMA[point], ahead)[:, None]
    return factor * a[rows, None], factor * b[rows]


def _tune(
    index: Integers, series: Floats, origin: Integers, target: Integers, ahead: int
) -> Integers:
    """For each column, the best point of the grid at forecasting the rows `target`."""
    span, likelihoods = slice(origin[0], origin[-1] + 1), []
    for point, alpha in enumerate(_ALPHA):
        a, b = _priors(index[span], series[span], point, origin - origin[0], ahead)
        ratio = series[target] / b
        # The beta prime log density, less log y, which is the same at every point.
        density = alpha * np.log(ratio) - (alpha + a) * np.log1p(ratio) - special.betaln(alpha, a)
        likelihoods.append(density.sum(axis=0))
    return np.asarray(np.argmax(likelihoods, axis=0))
