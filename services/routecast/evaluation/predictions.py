"""What a method said about each case, reduced to what the scores need."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import special, stats

from routecast.evaluation.cases import Cases
from routecast.evaluation.walk import RouteRecord
from routecast.messages import ForecasterName
from routecast.model.arrays import LEVELS, Floats
from routecast.model.environment import discount_ahead

MEDIAN = 9  # its place in LEVELS


@dataclass(frozen=True, slots=True)
class Predictions:
    quantile_minutes: Floats  # (n, 19)
    pit: Floats  # (n,), the forecast's CDF at what happened
    on_time_probability: Floats  # (n,)
    log_density: Floats | None = None  # (n,), at what happened


def from_distribution(distribution: Any, cases: Cases) -> Predictions:
    """From a frozen scipy distribution, with scalar parameters or one for each case."""
    quantiles = distribution.ppf(LEVELS[:, None]).T
    return Predictions(
        np.broadcast_to(quantiles, (cases.origin.size, LEVELS.size)),
        distribution.cdf(cases.actual_minutes),
        distribution.cdf(cases.on_time_minutes),
        distribution.logpdf(cases.actual_minutes),
    )


def from_sample(sample: Floats, actual_minutes: Floats, on_time_minutes: Floats) -> Predictions:
    """From one sample that stands for the distribution of every case. Ties count half in a PIT."""
    ordered = np.sort(sample)
    ranks = np.searchsorted(ordered, actual_minutes, "left")
    ranks += np.searchsorted(ordered, actual_minutes, "right")
    return Predictions(
        np.broadcast_to(np.quantile(ordered, LEVELS), (actual_minutes.size, LEVELS.size)),
        ranks / (2 * ordered.size),
        np.searchsorted(ordered, on_time_minutes, "right") / ordered.size,
    )


def from_errors(errors: Floats, centres: Floats, actual: Floats, on_time: Floats) -> Predictions:
    """From point forecasts (n,) in minutes, each spread by the same sample of log errors."""
    change = from_sample(errors, np.log(actual / centres), np.log(on_time / centres))
    quantiles = centres[:, None] * np.exp(change.quantile_minutes)
    return Predictions(quantiles, change.pit, change.on_time_probability)


def from_engine(record: RouteRecord, forecaster: ForecasterName, cases: Cases) -> Predictions:
    """From the published messages. Only the paper's model has a density."""
    published, origin = record.published[forecaster], cases.origin
    horizon = record.corridor.horizon_periods.index(cases.ahead)
    quantiles, on_time = published.quantile_minutes, published.on_time_probability
    if cases.trips:
        quantiles, on_time = published.trip_quantile_minutes, published.trip_on_time_probability
    quantiles, on_time = quantiles[origin, horizon], on_time[origin, horizon]
    if forecaster != "gamma":
        return Predictions(quantiles, pit_from_quantiles(quantiles, cases.actual_minutes), on_time)

    # A message gives the parameters for the next period only. Further ahead, the shape follows
    # from the discount, and the published median fixes the scale, covariates included.
    gamma, shape = record.corridor.model.gamma, published.alpha_star[origin]
    a = published.a[origin] / gamma
    a *= discounts_ahead(a, gamma, cases.ahead)
    scale = quantiles[:, MEDIAN] / special.fdtri(2 * shape, 2 * a, 0.5)
    route = stats.f(2 * shape, 2 * a, scale=scale)
    actual = cases.actual_minutes
    return Predictions(quantiles, route.cdf(actual), on_time, route.logpdf(actual))


def discounts_ahead(shapes: Floats, gamma: float, ahead: int) -> Floats:
    distinct, which = np.unique(shapes, return_inverse=True)  # a filter's shape soon settles
    return np.array([discount_ahead(shape, gamma, ahead) for shape in distinct.tolist()])[which]


def pit_from_quantiles(quantile_minutes: Floats, actual_minutes: Floats) -> Floats:
    """Linear between two quantiles. Beyond the outer ones, and on a tie, the quantiles fix only a
    range, and a seeded uniform draw from it keeps a calibrated forecast's PIT uniform.
    """
    below = (quantile_minutes < actual_minutes[:, None]).sum(axis=1)
    up_to = (quantile_minutes <= actual_minutes[:, None]).sum(axis=1)
    share = np.random.default_rng(0).random(actual_minutes.size)
    between = np.flatnonzero((below == up_to) & (below > 0) & (below < LEVELS.size))
    low = quantile_minutes[between, below[between] - 1]
    high = quantile_minutes[between, below[between]]
    share[between] = (actual_minutes[between] - low) / (high - low)
    edges = np.concatenate([[0.0], LEVELS, [1.0]])
    return np.asarray(edges[below] + share * (edges[up_to + 1] - edges[below]))
