"""Particle learning over past periods, as `forecaster = "particle"` does it live."""

from dataclasses import dataclass

import numpy as np

from routecast.inference.inputs.observations import Observations, usable
from routecast.inference.plug_in import configured_beta
from routecast.model.arrays import Floats, Integers
from routecast.model.particles import ParticleLearner


@dataclass(frozen=True, slots=True, eq=False)
class ParticleTrace:
    """What the particles believed after each of T periods."""

    start: Integers  # (T,), epoch seconds
    rates: Floats  # (T, m), with mean 1
    alpha: Floats  # (T,)
    alpha_sd: Floats
    gamma: Floats
    gamma_sd: Floats
    ess: Floats  # of the weights


def learn_particles(observations: Observations) -> ParticleTrace:
    """The number of particles, the seed and beta are those of the corridor's model."""
    seen = usable(observations, 1)
    corridor, model = seen.corridor, seen.corridor.model
    learner = ParticleLearner(
        np.array(corridor.length_miles),
        alpha=model.alpha,
        gamma=model.gamma,
        particles=model.particles,
        seed=model.seed,
        discount_gaps=model.discount_gaps,
    )
    effects = seen.covariates @ configured_beta(seen)
    rates, summaries = np.empty(seen.minutes.shape), np.empty((5, seen.start.size))
    for t, index in enumerate((seen.start // corridor.period_seconds).tolist()):
        learner.step(index, seen.minutes[t], effects[t])
        weights, values = learner.weights, np.array([learner.bank.alpha, learner.bank.gamma])
        mean = values @ weights
        spread = np.sqrt((values - mean[:, None]) ** 2 @ weights)
        rates[t] = learner.rates()
        summaries[:, t] = mean[0], spread[0], mean[1], spread[1], 1 / (weights @ weights)
    return ParticleTrace(seen.start, rates, *summaries)
