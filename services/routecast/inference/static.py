"""The paper's static analysis: distributions fitted to all periods at once, ignoring time."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import optimize, special, stats

from routecast.errors import InputError
from routecast.inference.inputs.observations import Observations, usable
from routecast.inference.inputs.settings import pick_route
from routecast.inference.mixture import Mixture, fit_mixture, gamma_shape
from routecast.inference.scoring import Target, measured_part, uniformity
from routecast.model.arrays import Floats

MIN_PERIODS = 10
_MIN_SPREAD = 1e-6


@dataclass(frozen=True, slots=True)
class StaticFit:
    """The p-value is nominal: the parameters come from the same, dependent, periods."""

    log_likelihood: float
    aic: float
    bic: float
    ks_statistic: float
    ks_p_value: float


@dataclass(frozen=True, slots=True)
class SegmentFit:
    periods: int
    mean_speed_mph: float
    mean_minutes: float
    shape: float  # of a Gamma fitted to this segment alone


@dataclass(frozen=True, slots=True)
class StaticAnalysis:
    route_id: str
    periods: int
    detector_ids: tuple[str, ...]  # those summed: the route's, less any that seldom report
    fits: dict[str, StaticFit]  # gamma, lognormal, inverse_gaussian, weibull, normal
    mixtures: tuple[Mixture, ...]  # of 1 to 3 components, as far as the data bear them
    components: int  # of the mixture with the lowest BIC
    segments: dict[str, SegmentFit]  # by detector, for those that reported


def static_analysis(observations: Observations, *, route: str | None = None) -> StaticAnalysis:
    """Of the named route, or the longest. Raises InputError if there is too little data."""
    seen, chosen = usable(observations, MIN_PERIODS), pick_route(observations.corridor, route)
    corridor, target = seen.corridor, route_times(seen, chosen.id)
    minutes = target.minutes
    if minutes.size < MIN_PERIODS or np.ptp(minutes) < _MIN_SPREAD * minutes[0]:
        raise InputError(
            f'No distribution can be fitted to route "{chosen.id}": it needs {MIN_PERIODS} '
            "measured periods whose times differ. Use more days, and check that the feed moves."
        )
    mixtures = [found for size in (1, 2, 3) if (found := fit_mixture(minutes, size))]
    segments = {}
    for name, miles, y in zip(
        corridor.detector_ids, corridor.length_miles, seen.minutes.T, strict=True
    ):
        if (y := y[~np.isnan(y)]).size:
            speed = float((60 * miles / y).mean())
            segments[name] = SegmentFit(y.size, speed, float(y.mean()), _shape(y))
    return StaticAnalysis(
        route_id=chosen.id,
        periods=minutes.size,
        detector_ids=tuple(corridor.detector_ids[j] for j in target.columns),
        fits={name: _judge(family, minutes) for name, family in fit_families(minutes).items()},
        mixtures=tuple(mixtures),
        components=len(min(mixtures, key=lambda mixture: mixture.bic).weights),
        segments=segments,
    )


def route_times(seen: Observations, route_id: str) -> Target:
    span = seen.corridor.span(pick_route(seen.corridor, route_id))
    return measured_part(seen.minutes, span, np.arange(seen.start.size))


def fit_families(minutes: Floats) -> dict[str, Any]:
    """SciPy's frozen distributions, each with two parameters at their maximum likelihood."""
    mean, logs, shape = minutes.mean(), np.log(minutes), _shape(minutes)
    precision = 1 / (1 / minutes - 1 / mean).mean()
    return {
        "gamma": stats.gamma(shape, scale=mean / shape),
        "lognormal": stats.lognorm(logs.std(), scale=math.exp(logs.mean())),
        "inverse_gaussian": stats.invgauss(mean / precision, scale=precision),
        "weibull": _weibull(logs),
        "normal": stats.norm(mean, minutes.std()),
    }


def _shape(minutes: Floats) -> float:
    return float(gamma_shape(np.log(minutes.mean()) - np.log(minutes).mean()))


def _weibull(logs: Floats) -> Any:
    """By the root of the profile likelihood's slope, which holds at any unit and spread."""
    centred = logs - logs.mean()
    low = 0.5 / centred.max()
    shape = optimize.brentq(
        lambda k: special.softmax(k * centred) @ centred - 1 / k, low, 1e6 * low
    )
    log_scale = (special.logsumexp(shape * logs) - math.log(logs.size)) / shape
    return stats.weibull_min(shape, scale=math.exp(log_scale))


def _judge(distribution: Any, minutes: Floats) -> StaticFit:
    likelihood = float(distribution.logpdf(minutes).sum())
    aic, bic = 4 - 2 * likelihood, 2 * math.log(minutes.size) - 2 * likelihood
    return StaticFit(likelihood, aic, bic, *uniformity(distribution.cdf(minutes)))
