"""Particle learning of the rates, alpha and gamma, one period at a time."""

from routecast.model.particles.learner import ParticleLearner

__all__ = ["ParticleLearner"]
