"""Metropolis steps on gamma, alpha and beta, against the likelihood with eta integrated out.

gamma' ~ Beta(1 / (s^2 (1 - gamma)), 1 / (s^2 gamma)): its mean is gamma, its logit's spread about s
log alpha' ~ Normal(log alpha, s^2),   beta_i' ~ Normal(beta_i, (s / range of u_i)^2)
"""

import math

import numpy as np

from routecast.inference import kernels
from routecast.inference.plug_in import EFFECT_SD, LOG_ALPHA_RANGE
from routecast.inference.series import Parameters, Series, Shapes
from routecast.model.arrays import Floats
from routecast.model.priors import LOG_ALPHA_MEAN, LOG_ALPHA_SD

ALPHA, GAMMA, FIRST_BETA = 0, 1, 2  # the places of the parameters, here and in `free`
TARGET_ACCEPTANCE = 0.44
_GAMMA_MARGIN = 1e-6
_LONGEST_STEP = 2.0


class Position:
    """Alpha, gamma and beta, with what the filter needs of them whatever the rates.

    `first_mean` is the first period's mean lambda y at the plug-in rates. It centres eta's prior,
    which must not move with the sampled rates, or their full conditional would not be a Gamma.
    """

    def __init__(
        self, series: Series, at: Parameters, first_mean: float, like: "Position | None" = None
    ) -> None:
        self.at, self.first_mean = at, first_mean
        self.factors: Floats = (
            like.factors if like and like.at.beta is at.beta else series.factors(at.beta)
        )
        a0, self.b0 = series.initial(at.alpha, at.gamma, first_mean * self.factors[0])
        same = like and (*like.at[:2], like.shapes.initial) == (*at[:2], a0)
        self.shapes: Shapes = like.shapes if like and same else series.shapes(*at[:2], a0)


class Metropolis:
    def __init__(self, series: Series, free: list[int], random: np.random.Generator) -> None:
        self._series, self.free, self._random = series, free, random
        self._spans = np.ptp(series.covariates, axis=0)
        self._steps = dict.fromkeys(free, 0.3)
        self._tuned = 0

    def sweep(self, here: Position, tune: bool) -> Position:
        """One step on each free parameter. Tuning must end before draws are kept."""
        series = self._series
        sums = kernels.weighted_sums(series.by_segment, here.at.rates)
        height = self._log_posterior(here, sums)
        self._tuned += tune
        for which in self.free:
            at, correction = self._propose(here.at, which)
            chance = 0.0
            if at is not None:
                there = Position(series, at, here.first_mean, here)
                reached = self._log_posterior(there, sums)
                if math.isfinite(reached):
                    chance = math.exp(min(0.0, reached - height + correction))
                if self._random.random() < chance:
                    here, height = there, reached
            if tune:
                change = math.exp((chance - TARGET_ACCEPTANCE) / self._tuned**0.5)
                self._steps[which] = min(self._steps[which] * change, _LONGEST_STEP)
        return here

    def _propose(self, at: Parameters, which: int) -> tuple[Parameters | None, float]:
        """The proposal, None if it is out of range, and the log of its Hastings correction."""
        step = self._steps[which]
        if which == GAMMA:
            gamma = self._random.beta(*_beta_around(at.gamma, step))
            if not _GAMMA_MARGIN < gamma < 1 - _GAMMA_MARGIN:
                return None, 0.0
            back, forth = _log_beta(at.gamma, gamma, step), _log_beta(gamma, at.gamma, step)
            return at._replace(gamma=gamma), back - forth
        change = step * self._random.standard_normal()
        if which == ALPHA:
            inside = LOG_ALPHA_RANGE[0] < math.log(at.alpha) + change < LOG_ALPHA_RANGE[1]
            return at._replace(alpha=at.alpha * math.exp(change)) if inside else None, 0.0
        beta = at.beta.copy()
        beta[which - FIRST_BETA] += change / self._spans[which - FIRST_BETA]
        return at._replace(beta=beta), 0.0

    def _log_posterior(self, here: Position, sums: Floats) -> float:
        """Up to a constant, as a density of log alpha, gamma and beta."""
        at, effects = here.at, here.at.beta * self._spans / EFFECT_SD
        squares = ((math.log(at.alpha) - LOG_ALPHA_MEAN) / LOG_ALPHA_SD) ** 2 + effects @ effects
        likelihood = self._series.log_likelihood(at, here.shapes, sums, here.factors, here.b0)
        return likelihood - 0.5 * float(squares)


def _beta_around(centre: float, step: float) -> tuple[float, float]:
    return 1 / (step**2 * (1 - centre)), 1 / (step**2 * centre)


def _log_beta(x: float, centre: float, step: float) -> float:
    """The log density of proposing x from `centre`."""
    p, q = _beta_around(centre, step)
    normaliser = math.lgamma(p + q) - math.lgamma(p) - math.lgamma(q)
    return normaliser + (p - 1) * math.log(x) + (q - 1) * math.log1p(-x)
