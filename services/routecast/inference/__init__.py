"""Fitting, Gibbs sampling, particle learning and static analysis of a corridor's past."""

from routecast.inference.corridor_file import fitted_config
from routecast.inference.fitting import Fit, fit
from routecast.inference.inputs.observations import Observations
from routecast.inference.inputs.reading import read_observations
from routecast.inference.online import ParticleTrace, learn_particles
from routecast.inference.posterior import Posterior, sample_posterior
from routecast.inference.static import StaticAnalysis, static_analysis

__all__ = [
    "Fit",
    "Observations",
    "ParticleTrace",
    "Posterior",
    "StaticAnalysis",
    "fit",
    "fitted_config",
    "learn_particles",
    "read_observations",
    "sample_posterior",
    "static_analysis",
]
