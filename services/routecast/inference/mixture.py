"""Gamma fits by maximum likelihood: one Gamma, and mixtures by expectation-maximisation."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special

from routecast.model.arrays import Floats

# A component on a few equal values has unbounded likelihood; this keeps its spread at 0.3%.
MAX_SHAPE = 1e5
_MIN_MEMBERS = 3.0
_FIRST_ROUNDS, _ROUNDS, _TOLERANCE = 30, 1000, 1e-8
# Where the sorted times are cut to start the components, by their number.
_CUTS: dict[int, tuple[tuple[float, ...], ...]] = {
    1: ((),),
    2: ((0.15,), (0.5,), (0.85,)),
    3: ((0.1, 0.4), (0.15, 0.85), (0.33, 0.67), (0.6, 0.9)),
}


@dataclass(frozen=True, slots=True)
class Mixture:
    """Gamma components, fastest first."""

    weights: tuple[float, ...]
    shapes: tuple[float, ...]
    mean_minutes: tuple[float, ...]
    log_likelihood: float
    bic: float


def gamma_shape(log_gap: Floats) -> Floats:
    """Solves log k - digamma(k) = log(mean y) - mean(log y), by Newton's method on log k."""
    gap = np.maximum(log_gap, 0.5 / MAX_SHAPE)
    shape = (3 - gap + np.sqrt((gap - 3) ** 2 + 24 * gap)) / (12 * gap)
    for _ in range(3):
        error = np.log(shape) - special.digamma(shape) - gap
        shape = shape * np.exp(error / (shape * special.zeta(2, shape) - 1))
    return np.asarray(shape)


def component_log_densities(minutes: Floats, weight: Floats, shape: Floats, mean: Floats) -> Floats:
    """(K, n), each with its weight."""
    rate = shape / mean
    constant = np.log(weight) + shape * np.log(rate) - special.gammaln(shape)
    varying = np.outer(shape - 1, np.log(minutes)) - np.outer(rate, minutes)
    return np.asarray(constant[:, None] + varying)


def fit_mixture(minutes: Floats, components: int) -> Mixture | None:
    """The best of several starts; None if a component is always left without members."""
    ranks = np.argsort(np.argsort(minutes)) / minutes.size
    tried = []
    for cuts in _CUTS[components]:
        members = np.searchsorted(cuts, ranks) == np.arange(components)[:, None]
        if found := _improve(minutes, members.astype(float), _FIRST_ROUNDS):
            tried.append(found)
    for _, shares in sorted(tried, key=lambda found: found[0].bic):
        if found := _improve(minutes, shares, _ROUNDS):
            return found[0]
    return None


def _improve(minutes: Floats, shares: Floats, rounds: int) -> tuple[Mixture, Floats] | None:
    """From and to each component's share (K, n) of each time."""
    logs, likelihood = np.log(minutes), -math.inf
    for _ in range(rounds):
        members = shares.sum(axis=1)
        if members.min() < _MIN_MEMBERS:
            return None
        weight, mean = members / minutes.size, shares @ minutes / members
        shape = gamma_shape(np.log(mean) - shares @ logs / members)
        densities = component_log_densities(minutes, weight, shape, mean)
        top = densities.max(axis=0)
        shares = np.exp(densities - top)
        total = shares.sum(axis=0)
        shares /= total
        before, likelihood = likelihood, float((top + np.log(total)).sum())
        if likelihood - before < _TOLERANCE * minutes.size:
            break
    order = np.argsort(mean)
    weights, shapes, means = (tuple(values[order].tolist()) for values in (weight, shape, mean))
    bic = (3 * weight.size - 1) * math.log(minutes.size) - 2 * likelihood
    return Mixture(weights, shapes, means, likelihood, bic), shares
