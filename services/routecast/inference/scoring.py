"""One-step forecasts of a route's time over a series, and their scores.

With x = c S / B and w = x / (1 + x) ~ Beta(s, A), s = alpha*, the CRPS has a closed form:

CRPS = (S - mean) (2 F - 1) + 2 mean w^s (1 - w)^(A - 1) / (s Beta(s, A)) - mean Gini
Gini = 2 Beta(2 s, 2 A - 1) / (s Beta(s, A)^2)
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from routecast.inference.series import Parameters, Series
from routecast.model.arrays import Floats, Integers

BURN_IN_PERIODS = 30  # the paper's t_0
MIN_SCORED_PERIODS = 5
_WANTED_PERIODS = 20
_WANTED_SHARE = 0.1


@dataclass(frozen=True, slots=True)
class Scores:
    """Of next-period forecasts. The log likelihoods are sums over the periods."""

    periods: int
    crps_minutes: float  # infinite where the forecast has no mean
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

    def crps(self, minutes: Floats, cdf: Floats, logpdf: Floats) -> Floats:
        has_mean = self.a > 1 + 1e-6  # nearer to 1, the terms below cancel to noise
        s, a = self.shape, np.where(has_mean, self.a, 2.0)
        mean = self.scale * s / (a - 1)
        slope = np.exp(logpdf) * minutes * (1 + minutes / self.scale) / s
        gini = 2 / s * np.exp(special.betaln(2 * s, 2 * a - 1) - 2 * special.betaln(s, a))
        value = (minutes - mean) * (2 * cdf - 1) + mean * (2 * slope - gini)
        return np.where(has_mean, value, math.inf)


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
    return Scores(
        periods=pit.size,
        crps_minutes=float(said.crps(target.minutes, pit, density).mean()),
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
