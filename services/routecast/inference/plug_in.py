"""Point estimates: the paper's rates and free flow, and beta by maximum likelihood."""

import math

import numpy as np
from scipy import optimize, special

from routecast.inference.inputs.observations import Observations, quoted
from routecast.inference.series import Parameters, Series
from routecast.model.arrays import Flags, Floats
from routecast.model.free_flow import LEVEL

LOG_ALPHA_RANGE = (math.log(1e-3), math.log(1e7))
LOGIT_GAMMA_RANGE = (-12.0, 12.0)
EFFECT_SD = 2.0  # beta's prior: Normal(0, (EFFECT_SD / the covariate's range)^2)
_ROUNDS = 200


def plug_in_rates(minutes: Floats, miles: Floats) -> Floats:
    """lambda_j proportional to 1 / (mean time of segment j), with mean 1. `minutes` is (T, m).

    With detectors missing, plain means would compare one segment's jams with another's nights.
    So y_jt = usual_j x level_t is fitted to the margins instead, which gives the means when nothing
    is missing. A segment that is never measured takes the others' pace.
    """
    measured, y = ~np.isnan(minutes), np.nan_to_num(minutes)
    heard = measured.any(axis=0)
    weights, totals = measured[:, heard].astype(float), y[:, heard].sum(axis=0)
    period_totals, usual = y.sum(axis=1), totals / weights.sum(axis=0)
    for _ in range(_ROUNDS):
        before, usual = usual, totals / ((period_totals / (weights @ usual)) @ weights)
        if np.allclose(usual, before, rtol=1e-10, atol=0):
            break
    times = miles * (usual.sum() / miles[heard].sum())
    times[heard] = usual
    return np.asarray(1 / times / (1 / times).mean())


def free_flow_minutes(minutes: Floats, rates: Floats, span: slice, enough: Flags) -> float:
    """The nearest-rank 5th percentile over the periods with `enough` of the route measured.

    As in the engine, a missing segment takes its usual share of what the others took.
    """
    y = minutes[enough]
    level = np.nansum(y, axis=1) / (~np.isnan(y) @ (1 / rates))
    filled = np.where(np.isnan(y), np.outer(level, 1 / rates), y)
    return float(np.quantile(filled[:, span].sum(axis=1), LEVEL, method="inverted_cdf"))


def configured_beta(seen: Observations) -> Floats:
    return np.array([rule.beta for rule in seen.corridor.covariates])


def constant_covariates(seen: Observations) -> list[str]:
    """A warning, if there are covariates whose beta these periods cannot tell."""
    rules, spans = seen.corridor.covariates, np.ptp(seen.covariates, axis=0)
    names = [rule.name for rule, span in zip(rules, spans, strict=True) if span == 0]
    text = (
        f"Covariate {quoted(names)} never changes in these periods, so its beta stays as the "
        "corridor file has it. Pass --covariates with values from the same days."
    )
    return [text] if names else []


def most_likely(series: Series, start: Parameters, free: tuple[bool, bool]) -> Parameters:
    """The mode of the marginal likelihood times beta's prior, at the given rates.

    `free` says whether alpha and gamma may move. The beta of a constant covariate does not.
    """
    spans = np.ptp(series.covariates, axis=0)
    units = np.where(spans > 0, spans, 1.0)
    moving = np.r_[free, spans > 0].astype(bool)
    if not moving.any():
        return start
    origin = np.r_[math.log(start.alpha), special.logit(start.gamma), start.beta * units]
    # So that an uncentred covariate, such as air pressure, cannot overflow exp(beta'u).
    limits = 100 * units / np.maximum(np.abs(series.covariates).max(axis=0), units)
    bounds = np.array([LOG_ALPHA_RANGE, LOGIT_GAMMA_RANGE, *((-x, x) for x in limits)])[moving]

    def parameters(point: Floats) -> Parameters:
        full = origin.copy()
        full[moving] = point
        alpha = math.exp(full[0]) if free[0] else start.alpha
        gamma = float(special.expit(full[1])) if free[1] else start.gamma
        return Parameters(alpha, gamma, full[2:] / units, start.rates)

    def loss(point: Floats) -> float:
        at = parameters(point)
        prior = 0.5 * float(((at.beta * spans / EFFECT_SD) ** 2).sum())
        return float((prior - series.filter(at).log_density.sum()) / series.counts.size)

    first = np.clip(origin[moving], bounds[:, 0], bounds[:, 1])
    found = optimize.minimize(loss, first, method="L-BFGS-B", jac="3-point", bounds=bounds)
    return parameters(found.x)
