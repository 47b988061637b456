"""The paper's four rivals. Each fits one distribution of route time, the same for every period.

independent Gamma:   y_j ~ Gam(k_j, scale s_j); their sum is matched to a Gamma in two moments
independent Normal:  the sum of the segments' means and of their variances
Gaussian copula:     z_j = Phi^-1(F_j(y_j)) ~ N(0, R); the route's time by simulation
static Gamma:        one Gamma, fitted to the route's time

Every function takes complete periods' segment times, (T, m).
"""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np
from scipy import special, stats

from routecast.inference.mixture import gamma_shape
from routecast.model.arrays import Floats

COPULA_DRAWS = 50_000
_MIN_SPREAD = 1e-4  # relative; a Normal needs some, even on a constant series
_SCORES = np.linspace(-6, 6, 1201)


def fit_gamma(minutes: Floats) -> tuple[Floats, Floats]:
    """Each column's maximum-likelihood shape and scale."""
    mean = minutes.mean(axis=0)
    shape = gamma_shape(np.log(mean) - np.log(minutes).mean(axis=0))
    return shape, mean / shape


def matched_gamma(mean: Floats, variance: Floats) -> Any:
    return stats.gamma(mean**2 / variance, scale=variance / mean)


def independent_gamma(minutes: Floats) -> Any:
    shape, scale = fit_gamma(minutes)
    return matched_gamma((shape * scale).sum(), (shape * scale**2).sum())


def independent_normal(minutes: Floats) -> Any:
    mean = minutes.mean(axis=0).sum()
    return stats.norm(mean, max(np.sqrt(minutes.var(axis=0, ddof=1).sum()), _MIN_SPREAD * mean))


def static_gamma(minutes: Floats) -> Any:
    shape, scale = fit_gamma(minutes.sum(axis=1))
    return stats.gamma(shape, scale=scale)


def correlation(columns: Floats) -> Floats:
    """(m, m). A constant column is uncorrelated with the others."""
    varies = np.flatnonzero(np.ptp(columns, axis=0) > 0)
    matrix = np.eye(columns.shape[1])
    if varies.size > 1:
        matrix[np.ix_(varies, varies)] = np.corrcoef(columns[:, varies], rowvar=False)
    return matrix


@dataclass(frozen=True, slots=True)
class GaussianCopula:
    shape: Floats  # (m,)
    scale: Floats  # (m,)
    mixing: Floats  # (m, m); times its transpose, the correlation of the normal scores

    @classmethod
    def fit(cls, minutes: Floats) -> Self:
        shape, scale = fit_gamma(minutes)
        levels = np.clip(special.gammainc(shape, minutes / scale), 1e-9, 1 - 1e-9)
        # Not Cholesky: the matrix is singular with twin detectors, or more segments than periods.
        values, vectors = np.linalg.eigh(correlation(special.ndtri(levels)))
        return cls(shape, scale, vectors * np.sqrt(np.maximum(values, 0.0)))

    def normal_scores(self, draws: int, random: np.random.Generator) -> Floats:
        """(m, draws)"""
        return self.mixing @ random.standard_normal((self.shape.size, draws))

    def segment_minutes(self, scores: Floats) -> Floats:
        """The Gamma quantiles at normal scores, (m, k) or (k,)."""
        levels = special.ndtr(scores)
        return np.asarray(self.scale[:, None] * special.gammaincinv(self.shape[:, None], levels))

    def route_minutes(self, random: np.random.Generator) -> Floats:
        """COPULA_DRAWS route times. A fine table of quantiles saves most of the time."""
        tables = self.segment_minutes(_SCORES)
        total = np.zeros(COPULA_DRAWS)
        for part in np.split(total, 10):  # in parts, to bound memory on a long route
            for scores, table in zip(self.normal_scores(part.size, random), tables, strict=True):
                part += np.interp(scores, _SCORES, table)
        return total
