"""Keeps a distribution within what the road can do, and turns it into an outlook.

A distribution is given by its log minutes at KNOTS. Between the route's recent best and worst it
is left as it is. Beyond them it is drawn in smoothly, and never passes these factors.
"""

import math

import numpy as np

from routecast.model import student
from routecast.model.arrays import LEVELS, Floats
from routecast.model.compiled import clip, helper, kernel
from routecast.model.outlook import MEAN, ON_TIME, OUTLOOK_COLUMNS, Clock, RoutePeriods

BEYOND_WORST = 2.0
BEYOND_BEST = 0.85
LEAST_PROBABILITY = 0.001  # no road is known so well that anything is certain

KNOTS = np.r_[0.01, LEVELS, 0.99]
LOW, HIGH = 1, 19  # the knots at 5% and 95%
_TAIL_RATIO = math.log(KNOTS[LOW] / KNOTS[0])
_PLAIN_ERRORS = student.quantile(KNOTS)
_PLAIN_SCALE, _PLAIN_GROWTH = 0.06, 0.35  # five minutes ahead, and the power of the horizon


def limited_outlook(logs: Floats, clock: Clock, route: RoutePeriods, t: int) -> Floats:
    """The rows (H, OUTLOOK_COLUMNS) after period t, from `logs` (H, KNOTS), which it changes."""
    outlook = np.empty((len(logs), OUTLOOK_COLUMNS))
    bounds = route.best_minutes[t], route.worst_minutes[t], route.on_time_minutes[t]
    _summarise(logs, bounds, clock.effect[t], clock.effects_ahead[t], outlook)
    return outlook


def plain_outlook(ahead_seconds: Floats, clock: Clock, route: RoutePeriods, t: int) -> Floats:
    """The present snapshot with a fixed spread, for when a forecaster has nothing to say."""
    scale = _PLAIN_SCALE * np.clip(ahead_seconds / 300, 1, 24) ** _PLAIN_GROWTH
    spread = np.outer(np.hypot(scale, route.uncertainty[t]), _PLAIN_ERRORS)
    return limited_outlook(math.log(route.minutes[t]) + spread, clock, route, t)


@kernel
def _summarise(
    logs: Floats, bounds: tuple[float, float, float], effect: float, ahead: Floats, outlook: Floats
) -> None:
    """`bounds` are the best, worst and on-time minutes.

    The limits hold under the present covariates' `effect`, and the change `ahead` comes on top.
    """
    best, worst, on_time = math.log(bounds[0]), math.log(bounds[1]), math.log(bounds[2])
    for h in range(len(logs)):
        row, shift = logs[h], effect - ahead[h]
        for k in range(len(row)):
            if row[k] > worst:
                row[k] = worst + _drawn_in(row[k] - worst, math.log(BEYOND_WORST))
            elif row[k] < best:
                row[k] = best - _drawn_in(best - row[k], -math.log(BEYOND_BEST))
            row[k] += shift
        outlook[h, MEAN] = _mean(row, outlook[h, :MEAN])
        outlook[h, ON_TIME] = clip(_cdf(row, on_time), LEAST_PROBABILITY, 1 - LEAST_PROBABILITY)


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
