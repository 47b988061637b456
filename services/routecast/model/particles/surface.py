"""The likelihood of (alpha, gamma) so far, in constant memory, and Metropolis moves on it.

Neither has a sufficient statistic, so resampling alone would leave one value. Instead a lattice of
filters over (log alpha, logit gamma) sums its log predictive densities, and a bicubic spline reads
between the nodes. That surface stands in for the past data when particles move.
"""

import math

import numpy as np
from scipy import special
from scipy.interpolate import RectBivariateSpline

from routecast.model.arrays import Floats
from routecast.model.particles.bank import FilterBank
from routecast.model.priors import LOG_ALPHA_MEAN, LOG_ALPHA_SD

LOG_ALPHAS = np.linspace(-2.5, 12.0, 30)  # alpha from 0.08 to 160,000
LOGIT_GAMMAS = np.linspace(-5.0, 6.0, 23)  # gamma from 0.007 to 0.998
LOWEST = np.array([[LOG_ALPHAS[0]], [LOGIT_GAMMAS[0]]])
HIGHEST = np.array([[LOG_ALPHAS[-1]], [LOGIT_GAMMAS[-1]]])

_NODES = np.array(np.meshgrid(LOG_ALPHAS, LOGIT_GAMMAS, indexing="ij")).reshape(2, -1)
# Steps run from half a standard error to twenty, since a first jam moves the posterior that far.
_LOG_STEPS = (math.log(0.5), math.log(20.0))


def from_plane(points: Floats) -> tuple[Floats, Floats]:
    """(2, N) of log alpha and logit gamma, to alpha and gamma."""
    return np.exp(points[0]), special.expit(points[1])


class LikelihoodSurface:
    def __init__(self, first_count: int) -> None:
        self.bank = FilterBank.after_first_period(*from_plane(_NODES), first_count)
        self.log_likelihood = np.zeros(_NODES.shape[1])

    def observe(self, scaled: Floats, keep: float) -> None:
        """Add one period's lambda y exp(beta'u), (n,), after weighting the past by `keep`."""
        total = keep * self.log_likelihood + self.bank.observe(scaled)
        self.log_likelihood = total - total.max()

    def move(
        self, bank: FilterBank, errors: Floats, sweeps: int, random: np.random.Generator
    ) -> tuple[Floats, Floats]:
        """New alpha and gamma for each particle. `errors` (2,) are rough standard errors."""
        table = self.log_likelihood.reshape(LOG_ALPHAS.size, LOGIT_GAMMAS.size)
        spline = RectBivariateSpline(LOG_ALPHAS, LOGIT_GAMMAS, table)

        def log_posterior(points: Floats) -> Floats:
            prior = (
                -0.5 * ((points[0] - LOG_ALPHA_MEAN) / LOG_ALPHA_SD) ** 2
                + points[1]
                - 2 * np.logaddexp(0, points[1])
            )
            return np.asarray(spline.ev(*points) + prior)

        points = np.array([np.log(bank.alpha), special.logit(bank.gamma)])
        height = log_posterior(points)
        for _ in range(sweeps):
            steps = errors[:, None] * np.exp(random.uniform(*_LOG_STEPS, points.shape))
            proposed = points + steps * random.standard_normal(points.shape)
            inside = ((proposed > LOWEST) & (proposed < HIGHEST)).all(axis=0)
            proposed = np.where(inside, proposed, points)
            reached = log_posterior(proposed)
            accepted = height - reached < random.standard_exponential(height.size)
            points = np.where(accepted, proposed, points)
            height = np.where(accepted, reached, height)
        return from_plane(points)
