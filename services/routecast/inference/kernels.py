"""The recursions over T periods, compiled.

forward:   a_t = d_t a_(t-1) + n_t alpha,   b_t = d_t b_(t-1) + exp(beta'u_t) sum(lambda y_t)
backward:  eta_t = d_(t+1) eta_(t+1) + z_t,   z_t ~ Gam((1 - d_(t+1)) a_t, b_t),   d_(T+1) = 0

d_t is gamma, or after a gap what `model.environment.discount` gives. Neither d nor a depends on
the rates, so the rates' full conditional is the paper's, with detectors missing or not.
"""

import math
from functools import partial

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.compiled import allocating_kernel
from routecast.model.environment import SHAPE_FLOOR

_HALF_LOG_TAU = 0.5 * math.log(math.tau)
_compiled = partial(allocating_kernel, nogil=True, fastmath={"reassoc", "contract"})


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
def dot(first: Floats, second: Floats) -> float:
    """Not NumPy's, whose threads would fight with the chains'."""
    total = 0.0
    for t in range(first.size):
        total += first[t] * second[t]
    return total


@_compiled
def sum_log_gamma(values: Floats, logs: Floats) -> float:
    """By Stirling's series where that is within 1e-11: NumPy takes the `logs` far faster."""
    total = 0.0
    for t in range(values.size):
        x, inverse = values[t], 1 / values[t]
        if x < 15:
            total += math.lgamma(x)
        else:
            series = inverse * (1 / 12 - inverse**2 * (1 / 360 - inverse**2 / 1260))
            total += (x - 0.5) * logs[t] - x + _HALF_LOG_TAU + series
    return total


@_compiled
def conjugate_sweeps(
    minutes: Floats,
    factors: Floats,
    discounts: Floats,
    a: float,
    b: float,
    rates: Floats,
    prior_shape: float,
    prior_rates: Floats,
    gammas: Floats,
    uniforms: Floats,
) -> Floats:
    """Draw eta's path and then the rates, S times. Returns the last path; `rates` is updated.

    (a, b) is eta's prior, and Gam(`prior_shape`, `prior_rates`) the rates'. The randomness is
    `uniforms` (S, 2) and `gammas` (S, T + m): z's and then the rates' draws, at a rate of 1.
    """
    periods, scale = discounts.size, 1.0
    path, weights = np.empty(periods), np.empty(periods)
    for sweep in range(len(gammas)):
        filtered = forward_rates(discounts, weighted_sums(minutes, rates), factors, b)
        carried = 0.0
        for t in range(periods - 1, -1, -1):
            eta = carried + gammas[sweep, t] / filtered[t]
            path[t], weights[t], carried = eta, eta * factors[t], eta * discounts[t]
        for j in range(rates.size):
            rates[j] = gammas[sweep, periods + j] / (prior_rates[j] + dot(weights, minutes[j]))

        # The data say nothing of c in (c lambda, eta / c), so the two draws above barely move it.
        # A Metropolis step on log c does, and only the priors enter it.
        of_rates, of_eta = rates.size * prior_shape, discounts[0] * a
        scale = math.exp(8 * (uniforms[sweep, 0] - 0.5) / math.sqrt(of_rates + of_eta))
        loss = (scale - 1) * dot(prior_rates, rates) + (1 / scale - 1) * discounts[0] * b * path[0]
        if not math.log(uniforms[sweep, 1]) < (of_rates - of_eta) * math.log(scale) - loss:
            scale = 1.0
        for j in range(rates.size):
            rates[j] *= scale
    for t in range(periods):
        path[t] /= scale
    return path
