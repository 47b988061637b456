"""Keeps a distribution within what the road can do, and turns it into an outlook.

A distribution is given by its log minutes at KNOTS. Between the route's recent best and worst it
is left as it is. Beyond them it is drawn in smoothly, and never passes these factors.
"""

import math

import numpy as np
from scipy.special import stdtrit

from routecast.model.arrays import LEVELS, Floats
from routecast.model.compiled import clip, helper, kernel
from routecast.model.outlook import Outlook, RoutePeriod

BEYOND_WORST = 2.0
BEYOND_BEST = 0.85
LEAST_PROBABILITY = 0.001  # no road is known so well that anything is certain

KNOTS = np.r_[0.01, LEVELS, 0.99]
LOW, MIDDLE, HIGH = 1, 10, 19  # the knots at 5%, 50% and 95%
_TAIL_RATIO = math.log(KNOTS[LOW] / KNOTS[0])
_PLAIN_ERRORS = stdtrit(4, KNOTS)
_PLAIN_SCALE, _PLAIN_GROWTH = 0.06, 0.35  # five minutes ahead, and the power of the horizon


def limited_outlook(logs: Floats, route: RoutePeriod, shifts: Floats, on_time: float) -> Outlook:
    """From `logs` (H, KNOTS), which it changes. `shifts` (H,) are added after the limits."""
    count = len(logs)
    outlook = Outlook(np.empty((count, len(LEVELS))), np.empty(count), np.empty(count))
    _limit_and_summarise(
        logs, math.log(route.best_minutes), math.log(route.worst_minutes), shifts,
        math.log(on_time),
        outlook.quantile_minutes, outlook.mean_minutes, outlook.on_time_probability,
    )  # fmt: skip
    return outlook


def plain_outlook(route: RoutePeriod, ahead_seconds: Floats, on_time: float) -> Outlook:
    """The present snapshot with a fixed spread, for when a forecaster has nothing to say."""
    scale = _PLAIN_SCALE * np.clip(ahead_seconds / 300, 1, 24) ** _PLAIN_GROWTH
    logs = math.log(route.minutes) + np.outer(np.hypot(scale, route.uncertainty), _PLAIN_ERRORS)
    return limited_outlook(logs, route, np.zeros(len(scale)), on_time)


@kernel
def _limit_and_summarise(
    logs: Floats,
    best: float,
    worst: float,
    shifts: Floats,
    on_time: float,
    quantiles: Floats,
    means: Floats,
    probabilities: Floats,
) -> None:
    for h in range(len(logs)):
        row = logs[h]
        for k in range(len(row)):
            if row[k] > worst:
                row[k] = worst + _drawn_in(row[k] - worst, math.log(BEYOND_WORST))
            elif row[k] < best:
                row[k] = best - _drawn_in(best - row[k], -math.log(BEYOND_BEST))
            row[k] += shifts[h]
        means[h] = _mean(row, quantiles[h])
        probabilities[h] = clip(_cdf(row, on_time), LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)


@helper
def _drawn_in(excess: float, most: float) -> float:
    """Starts as `excess` itself, always rises, and stays below `most`."""
    return excess / math.sqrt(1 + (excess / most) ** 2)


@helper
def _tails(logs: Floats) -> tuple[float, float]:
    """Log time is uniform between knots. These are the scales of its exponential tails."""
    lower, upper = (logs[LOW] - logs[0]) / _TAIL_RATIO, (logs[-1] - logs[HIGH]) / _TAIL_RATIO
    return lower + 1e-12, min(upper + 1e-12, 0.5)


@helper
def _mean(logs: Floats, quantiles: Floats) -> float:
    """Also fills in the quantiles."""
    lower, upper = _tails(logs)
    before = math.exp(logs[0])
    mean = KNOTS[0] * before / (1 + lower)
    for k in range(1, len(logs)):
        minutes, width = math.exp(logs[k]), logs[k] - logs[k - 1]
        mean += (KNOTS[k] - KNOTS[k - 1]) * ((minutes - before) / width if width > 1e-9 else before)
        if k <= len(quantiles):
            quantiles[k - 1] = minutes
        before = minutes
    return float(mean + KNOTS[0] * before / (1 - upper))


@helper
def _cdf(logs: Floats, at: float) -> float:
    lower, upper = _tails(logs)
    if at <= logs[0]:
        return float(KNOTS[0] * math.exp((at - logs[0]) / lower))
    for k in range(1, len(logs)):
        if at <= logs[k]:
            part = (at - logs[k - 1]) / (logs[k] - logs[k - 1])
            return float(KNOTS[k - 1] + part * (KNOTS[k] - KNOTS[k - 1]))
    return float(1 - KNOTS[0] * math.exp((logs[-1] - at) / upper))
