"""One-step forecasts of a route's time over a series, and their scores.

CRPS = 2 mean over the 19 levels p of max(p e, (p - 1) e),  e = actual - quantile
"""

import math
from dataclasses import dataclass

import numpy as np
from numpy.polynomial import chebyshev
from scipy import special, stats

from routecast.inference.series import Parameters, Series
from routecast.model.arrays import LEVELS, Floats, Integers

BURN_IN_PERIODS = 30  # the paper's t_0
MIN_SCORED_PERIODS = 5
_WANTED_PERIODS = 20
_WANTED_SHARE = 0.1
_NODES = 12


@dataclass(frozen=True, slots=True)
class Scores:
    """Of next-period forecasts. The log likelihoods are sums over the periods."""

    periods: int
    crps_minutes: float
    coverage_90: float
    ks_statistic: float
    ks_p_value: float
    log_likelihood: float  # of the route's time
    joint_log_likelihood: float  # of the segments' times


@dataclass(frozen=True, slots=True)
class Target:
    """The summed time of some segments, in the periods that measured them all."""

    rows: Integers  # (n,)
    columns: Integers
    minutes: Floats  # (n,)


@dataclass(frozen=True, slots=True)
class Forecasts:
    """A compound Gamma for each of n periods: minutes / `scale` is beta prime (shape, a)."""

    shape: float
    a: Floats
    scale: Floats
    joint_log_density: Floats

    def cdf(self, minutes: Floats) -> Floats:
        return np.asarray(special.betainc(self.shape, self.a, minutes / (minutes + self.scale)))

    def logpdf(self, minutes: Floats) -> Floats:
        return np.asarray(
            -self.shape * np.log1p(self.scale / minutes)
            - self.a * np.log1p(minutes / self.scale)
            - special.betaln(self.shape, self.a)
            - np.log(minutes)
        )

    def quantile_minutes(self) -> Floats:
        """(n, 19). The CDF is slow to invert, so they are interpolated over log a."""
        log_a = np.log(self.a)
        low, width = log_a.min(), np.ptp(log_a) + 1e-9
        nodes = chebyshev.chebpts1(_NODES)
        a = np.exp(low + width * (nodes[:, None] + 1) / 2)
        with np.errstate(over="ignore", divide="ignore"):
            logs = np.log(special.fdtri(2 * self.shape, 2 * a, LEVELS) * self.shape / a)
            if not np.isfinite(logs).all():  # a tail beyond what a float holds
                return np.full((log_a.size, LEVELS.size), math.inf)
            terms = chebyshev.chebvander(2 * (log_a - low) / width - 1, _NODES - 1)
            return np.asarray(
                self.scale[:, None] * np.exp(terms @ chebyshev.chebfit(nodes, logs, _NODES - 1))
            )


def crps(quantile_minutes: Floats, actual_minutes: Floats) -> Floats:
    """(n,), from quantiles (n, 19). `fit` and `backtest` both report this one."""
    error = actual_minutes[:, None] - quantile_minutes
    return np.asarray(2 * (error * (LEVELS - (error < 0))).mean(axis=1))


def burn_in(periods: int) -> int:
    return min(BURN_IN_PERIODS, periods // 3)


def choose_target(series: Series, span: slice, first: int, end: int) -> Target | None:
    """The route's time in rows `first` to `end`, or None if too few of them can be scored.

    A period after a gap is not scored: no next-period forecast was published for it.
    """
    rows = first + np.flatnonzero(series.elapsed[first:end] == 1)
    target = measured_part(series.minutes, span, rows)
    return target if target.rows.size >= MIN_SCORED_PERIODS else None


def measured_part(minutes: Floats, span: slice, rows: Integers) -> Target:
    """Leaves out the detectors that report least, until enough of the rows have all the rest."""
    measured = ~np.isnan(minutes[rows])
    wanted = max(_WANTED_SHARE * rows.size, min(_WANTED_PERIODS, rows.size / 2))
    columns = np.arange(minutes.shape[1])[span]
    columns = columns[np.argsort(-measured[:, columns].sum(axis=0), kind="stable")]
    complete = np.logical_and.accumulate(measured[:, columns], axis=1)
    count = max(1, int((complete.sum(axis=0) >= wanted).sum()))
    rows, columns = rows[complete[:, count - 1]], np.sort(columns[:count])
    return Target(rows, columns, minutes[np.ix_(rows, columns)].sum(axis=1))


def forecast(series: Series, at: Parameters, target: Target) -> Forecasts:
    priors, rows = series.filter(at), target.rows
    inverse = 1 / at.rates[target.columns]
    c = inverse.sum() / (inverse @ inverse)
    scale = priors.b[rows] / (c * np.exp(series.expected_covariates[rows] @ at.beta))
    shape = float(at.alpha * c * inverse.sum())
    return Forecasts(shape, priors.a[rows], scale, priors.log_density[rows])


def score(series: Series, at: Parameters, target: Target) -> Scores:
    said = forecast(series, at, target)
    pit, density = said.cdf(target.minutes), said.logpdf(target.minutes)
    statistic, p_value = uniformity(pit)
    with np.errstate(over="ignore"):
        loss = float(crps(said.quantile_minutes(), target.minutes).mean())
    return Scores(
        periods=pit.size,
        crps_minutes=loss,
        coverage_90=coverage_90(pit),
        ks_statistic=statistic,
        ks_p_value=p_value,
        log_likelihood=float(density.sum()),
        joint_log_likelihood=float(said.joint_log_density.sum()),
    )


def coverage_90(pit: Floats) -> float:
    return float((np.abs(pit - 0.5) <= 0.45).mean())


def uniformity(pit: Floats) -> tuple[float, float]:
    """The Kolmogorov-Smirnov statistic and its p-value."""
    n = pit.size
    above = np.sort(pit) - np.arange(n) / n
    statistic = float(max(above.max(), 1 / n - above.min()))
    # Far out, the exact sum takes milliseconds, and a grid asks for hundreds of them.
    if n * statistic**2 > 10:
        return statistic, float(special.kolmogorov(math.sqrt(n) * statistic))
    return statistic, float(stats.kstwo.sf(statistic, n))
