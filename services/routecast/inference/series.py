"""The filter over a whole series at once, and its likelihood with eta integrated out.

log p(y_t | past) = log Gamma(a_t) - log Gamma(A_t) + A_t log B_t - a_t log b_t
                    + sum(alpha log(lambda y exp(beta'u)) - log y - log Gamma(alpha))

where (A_t, B_t) = d_t (a_(t-1), b_(t-1)) is the period's prior.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy import special

from routecast.inference import kernels
from routecast.inference.inputs.observations import Observations
from routecast.model.arrays import Floats
from routecast.model.environment import SHAPE_FLOOR


class Parameters(NamedTuple):
    alpha: float
    gamma: float
    beta: Floats  # (k,)
    rates: Floats  # (m,)


@dataclass(frozen=True, slots=True)
class Shapes:
    """What follows from alpha and gamma alone."""

    initial: float  # a_0
    discounts: Floats  # (T,)
    powers: Floats  # (T,), a_t - A_(t+1): of 1 / b_t in the likelihood, and the shape of z_t
    log_likelihood: float  # the terms without b, the rates or beta


@dataclass(frozen=True, slots=True)
class Priors:
    """Each period's (A_t, B_t), and the log density of its segment times. All are (T,)."""

    a: Floats
    b: Floats
    log_density: Floats


class Series:
    """Periods with at least one measurement, laid out for the filter.

    `minutes` (T, m) replaces the observed times where another set of columns is wanted.
    """

    def __init__(self, seen: Observations, minutes: Floats | None = None) -> None:
        self.minutes = seen.minutes if minutes is None else minutes
        self.covariates, self.expected_covariates = seen.covariates, seen.expected_covariates
        self.model = seen.corridor.model
        self.measured = ~np.isnan(self.minutes)
        self.by_segment = np.ascontiguousarray(np.nan_to_num(self.minutes).T)
        self.counts = self.measured.sum(axis=1).astype(float)
        self.segment_counts = self.measured.sum(axis=0).astype(float)
        self.elapsed = np.ones(seen.start.size)
        if self.model.discount_gaps:
            self.elapsed[1:] = np.diff(seen.start) // seen.corridor.period_seconds
        self._log_minutes = np.nansum(np.log(self.minutes), axis=1)
        self._total_log_minutes = float(self._log_minutes.sum())
        self._total_count = float(self.counts.sum())
        self._total_covariates = self.counts @ self.covariates
        self._no_factors = np.ones(seen.start.size)

    def factors(self, beta: Floats) -> Floats:
        """exp(beta'u_t)"""
        return np.exp(self.covariates.dot(beta)) if beta.size else self._no_factors

    def initial(self, alpha: float, gamma: float, first_mean: float) -> tuple[float, float]:
        """(a_0, b_0) as the engine sets them, from the first period's mean lambda y exp(beta'u)."""
        shape, rate, slowness = self.model.prior_shape, self.model.prior_rate, first_mean / alpha
        if shape is None:
            shape = SHAPE_FLOOR / gamma if rate is None else rate / slowness
        return shape, shape * slowness if rate is None else rate

    def shapes(self, alpha: float, gamma: float, initial: float) -> Shapes:
        discounts, shapes = kernels.forward_shapes(self.counts, self.elapsed, alpha, gamma, initial)
        priors = discounts * np.concatenate(((initial,), shapes[:-1]))
        terms = (
            kernels.sum_log_gamma(shapes, np.log(shapes))
            - kernels.sum_log_gamma(priors, np.log(priors))
            + kernels.dot(priors, np.log(discounts))
            - self._total_count * math.lgamma(alpha)
        )
        powers = shapes - np.concatenate((priors[1:], (0.0,)))
        return Shapes(initial, discounts, powers, terms)

    def log_likelihood(
        self, at: Parameters, shapes: Shapes, sums: Floats, factors: Floats, b0: float
    ) -> float:
        """The sum over all periods, from the parts that a sampler keeps between its steps."""
        rates = kernels.forward_rates(shapes.discounts, sums, factors, b0)
        scales = self.segment_counts @ np.log(at.rates) + self._total_covariates @ at.beta
        return float(
            shapes.log_likelihood
            + shapes.discounts[0] * shapes.initial * math.log(b0)
            - kernels.dot(shapes.powers, np.log(rates))
            + at.alpha * scales
            + (at.alpha - 1) * self._total_log_minutes
        )

    def filter(self, at: Parameters) -> Priors:
        sums, factors = kernels.weighted_sums(self.by_segment, at.rates), self.factors(at.beta)
        a0, b0 = self.initial(at.alpha, at.gamma, factors[0] * sums[0] / self.counts[0])
        discounts, a = kernels.forward_shapes(self.counts, self.elapsed, at.alpha, at.gamma, a0)
        b = kernels.forward_rates(discounts, sums, factors, b0)
        prior_a, prior_b = discounts * np.r_[a0, a[:-1]], discounts * np.r_[b0, b[:-1]]
        scales = self.measured @ np.log(at.rates) + self.counts * np.log(factors / prior_b)
        density = (
            special.gammaln(a)
            - special.gammaln(prior_a)
            - self.counts * math.lgamma(at.alpha)
            - a * np.log(b / prior_b)
            + at.alpha * scales
            + (at.alpha - 1) * self._log_minutes
        )
        return Priors(prior_a, prior_b, density)
