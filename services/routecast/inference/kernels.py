"""The recursions over T periods, compiled.

forward:   a_t = d_t a_(t-1) + n_t alpha,   b_t = d_t b_(t-1) + exp(beta'u_t) sum(lambda y_t)
backward:  eta_t = d_(t+1) eta_(t+1) + z_t,   z_t ~ Gam((1 - d_(t+1)) a_t, b_t),   d_(T+1) = 0

d_t is gamma, or after a gap what `model.environment.discount` gives. Neither d nor a depends on
the rates, so the rates' full conditional is the paper's, with detectors missing or not.
"""

import math

import numpy as np
from numba import njit

from routecast.model.arrays import Floats
from routecast.model.environment import SHAPE_FLOOR

_compiled = njit(cache=True, nogil=True, error_model="numpy", fastmath={"reassoc", "contract"})


@_compiled
def forward_shapes(
    counts: Floats, elapsed: Floats, alpha: float, gamma: float, a: float
) -> tuple[Floats, Floats]:
    """d_t and a_t, from the prior's shape `a`."""
    discounts, shapes = np.empty(counts.size), np.empty(counts.size)
    for t in range(counts.size):
        d = gamma if elapsed[t] == 1 else min(gamma, max(gamma ** elapsed[t], SHAPE_FLOOR / a))
        a = d * a + counts[t] * alpha
        discounts[t], shapes[t] = d, a
    return discounts, shapes


@_compiled
def forward_rates(discounts: Floats, sums: Floats, factors: Floats, b: float) -> Floats:
    """b_t, from the prior's rate `b`, sum(lambda y_t) and exp(beta'u_t)."""
    rates = np.empty(sums.size)
    for t in range(sums.size):
        b = discounts[t] * b + factors[t] * sums[t]
        rates[t] = b
    return rates


@_compiled
def weighted_sums(minutes: Floats, rates: Floats) -> Floats:
    """sum(lambda y_t), from times (m, T) that are 0 where missing."""
    sums = np.zeros(minutes.shape[1])
    for j in range(rates.size):
        for t in range(sums.size):
            sums[t] += rates[j] * minutes[j, t]
    return sums


@_compiled
def shape_terms(discounts: Floats, shapes: Floats, a: float) -> float:
    """The sum of log Gamma(a_t) - log Gamma(d_t a_(t-1)) + d_t a_(t-1) log d_t."""
    total = term = last_prior = last_shape = 0.0
    for t in range(shapes.size):
        prior, a = discounts[t] * a, shapes[t]
        # The shape soon settles, and then each period adds the same.
        if prior != last_prior or a != last_shape:
            term = math.lgamma(a) - math.lgamma(prior) + prior * math.log(discounts[t])
            last_prior, last_shape = prior, a
        total += term
    return total


@_compiled
def rate_terms(discounts: Floats, shapes: Floats, rates: Floats, a: float, b: float) -> float:
    """The sum of d_t a_(t-1) log b_(t-1) - a_t log b_t, with one logarithm a period."""
    total = a * discounts[0] * math.log(b) - shapes[-1] * math.log(rates[-1])
    for t in range(shapes.size - 1):
        total -= (1 - discounts[t + 1]) * shapes[t] * math.log(rates[t])
    return total


@_compiled
def conjugate_sweeps(
    sweeps: int,
    minutes: Floats,
    factors: Floats,
    discounts: Floats,
    shapes: Floats,
    a: float,
    b: float,
    rates: Floats,
    posterior_shapes: Floats,
    prior_shape: float,
    prior_rates: Floats,
    random: np.random.Generator,
) -> Floats:
    """Draw eta's path and then the rates, `sweeps` times. Returns the path; `rates` is updated.

    (a, b) is eta's prior, and Gam(`prior_shape`, `prior_rates`) the rates'.
    """
    path = np.empty(shapes.size)
    scale = 1.0
    for _ in range(sweeps):
        filtered = forward_rates(discounts, weighted_sums(minutes, rates), factors, b)
        carried = share = 0.0
        for t in range(path.size - 1, -1, -1):
            path[t] = share * carried + random.standard_gamma((1 - share) * shapes[t]) / filtered[t]
            carried, share = path[t], discounts[t]
        prior_exposure = 0.0
        for j in range(rates.size):
            exposure = prior_rates[j]
            for t in range(path.size):
                exposure += path[t] * factors[t] * minutes[j, t]
            rates[j] = random.standard_gamma(posterior_shapes[j]) / exposure
            prior_exposure += prior_rates[j] * rates[j]

        # The data say nothing of (c lambda, eta / c), so the two draws above barely move c.
        # A Metropolis step on log c does, and only the priors enter it.
        power = rates.size * prior_shape - discounts[0] * a
        spread = 2.4 / math.sqrt(rates.size * prior_shape + discounts[0] * a)
        scale = math.exp(spread * (4 * random.random() - 2))
        loss = (scale - 1) * prior_exposure + (1 / scale - 1) * discounts[0] * b * path[0]
        if not math.log(random.random()) < power * math.log(scale) - loss:
            scale = 1.0
        for j in range(rates.size):
            rates[j] *= scale
    for t in range(path.size):
        path[t] /= scale
    return path
