"""The centre and scale of the whole road's log pace at each lead, learned from its outcomes.

corrected = summed + SHRINK trends . a + zones' changes . d
scale     = exp(volatilities . c),    fitted to log(|error| + a floor)

a is least squares, reweighted to approach the absolute error that the score counts. d says which
zones' changes go on and which turn back. Those hardly go together, so it is fitted by recursive
least squares without their cross terms.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from routecast.model import ridge
from routecast.model.adaptive.leads import Leads
from routecast.model.adaptive.trends import MAX_TREND, QUARTERS
from routecast.model.adaptive.waiting import TRENDS, VOLATILITIES, periods_apart
from routecast.model.arrays import Arrays, Floats, Singles
from routecast.model.compiled import clip, helper, inlined

MEMORY_EXAMPLES, MEMORY_SECONDS = 3000, 10 * 86_400  # whichever is longer
TREND_PENALTY = 45.0  # times the lead's length
ZONE_PENALTY = 6.0  # times its square
TREND_PRIOR = np.r_[-0.4, np.zeros(TRENDS - 1)]  # it takes back some of the network's change
SHRINK = 0.8  # examples overlap, so the fit is closer than they warrant
JAM = 0.3  # log of time over free flow at which the road counts as wholly congested
HUBER = 1.5  # scales, beyond which an error counts in proportion
WEIGHT, QUIETEST = 30.0, 0.002  # an example weighs WEIGHT / (scale + QUIETEST)
MAX_LEVERAGE = 3000.0  # of weight x |inputs|^2, over the lead's length
# A long lead's first examples say little. So its penalties start higher, by its length for a and
# the square for c, and come down over about this long.
CAUTION_SECONDS = 86_400

# After a constant, each volatility is log(floor + |value| / unit), near 0 on an ordinary road.
# These are the floor, the unit and the prior of its coefficient.
VOLATILITY = {
    "mean change": (0.2, 0.01, 0.09),
    "zones' changes": (0.1, 0.05, 0.0),
    "zones' mean changes": (0.1, 0.05, 0.12),
    "congestion": (0.3, 0.1, 0.09),
    "usual congestion": (0.3, 0.1, 0.0),
    "change in the profile": (0.5, 0.02, 0.0),
    "above the profile": (0.5, 0.04, 0.0),
    "above the slow average": (0.3, 0.03, 0.0),
    "rise + fall": (0.25, 0.08, 0.4),
    "expected change": (0.3, 0.015, 0.0),
    "correction": (0.5, 0.01, 0.0),
    "recent errors": (0.1, 0.02, 0.12),
}
FLOORS, UNITS, PRIORS = np.array([*VOLATILITY.values()]).T.copy()
FIRST_SCALE, SCALE_GROWTH = 0.012, 0.35  # five minutes ahead, and the power of the lead
CONSTANT_PENALTY, SCALE_PENALTY = 1.0, 50.0
MIN_SCALE, MAX_SCALE = 5e-4, 0.5
SCALE_FLOOR = 0.2  # of the scale: an error near zero must not have a huge logarithm
ORDINARY_SCALE, MAX_SCALE_WEIGHT = 0.02, 5.0  # the scale is fitted more closely where it is large
RECENT_RATE = 0.15


class Regressions(NamedTuple):
    """Each array has a row for each lead."""

    lengths: Floats
    example_seconds: Floats  # from one example to the next
    centre: Floats  # the tables of a
    scale: Floats  # and of c
    by_zone: Floats  # (L, Z), d
    zone_squares: Floats  # (L, Z), the weighted sums of its inputs' squares
    recent: Floats  # the size of the errors
    caution: Floats  # from 1 down to 0

    @classmethod
    def new(cls, leads: Leads, zones: int, period_seconds: int) -> "Regressions":
        lengths, count = leads.lengths, len(leads.lengths)
        recent = FIRST_SCALE * lengths**SCALE_GROWTH
        priors = np.c_[np.log(recent), np.tile(PRIORS, (count, 1))]
        penalties = np.r_[CONSTANT_PENALTY, np.full(VOLATILITIES - 1, SCALE_PENALTY)]
        return cls(
            lengths=lengths,
            example_seconds=np.array(
                [periods_apart(n) * period_seconds for n in leads.periods], float
            ),
            centre=ridge.new_tables(
                np.tile(TREND_PRIOR, (count, 1)),
                TREND_PENALTY * lengths[:, None],
            ),
            scale=ridge.new_tables(priors, penalties),
            by_zone=np.zeros((count, zones)),
            zone_squares=np.zeros((count, zones)),
            recent=recent,
            caution=np.ones(count),
        )

    @property
    def state(self) -> Arrays:
        own = {n: getattr(self, n) for n in ("by_zone", "zone_squares", "recent", "caution")}
        return own | {
            f"{part}.{name}": array
            for part in ("centre", "scale")
            for name, array in ridge.state_of(getattr(self, part)).items()
        }


@helper
def correct(
    fitted: Regressions,
    lead: int,
    said: Any,
    road: Any,
    by_zone: Singles,
    usual: float,
    weekday: float,
    skew: float,
) -> None:
    """Sets what is `said` from `summed` to `corrected`.

    `road` is the record of `Trends`, `usual` the profile at the lead, `weekday` that of this
    day of the week, and `skew` rise less fall.
    """
    trends, unusual, coming = said["trends"], road["pace"] - road["usual"], usual - road["usual"]
    jam = clip((road["pace"] - road["free"]) / JAM, 0.0, 1.0)
    for i, value in enumerate((
        said["summed"] - road["pace"], skew, road["change"], road["above_quick"],
        road["above_slow"], unusual, coming, jam * unusual, jam * coming, weekday - usual,
    )):  # fmt: skip
        trends[i] = value
    for quarter in range(QUARTERS):
        trends[TRENDS - 2 * QUARTERS + quarter] = road["quarter_congestion"][quarter]
        trends[TRENDS - QUARTERS + quarter] = road["quarter_change"][quarter]
    for i in range(TRENDS):
        trends[i] = clip(trends[i], -MAX_TREND, MAX_TREND)
    said["corrected"] = said["summed"] + SHRINK * ridge.predict(fitted.centre[lead], trends)
    for j in range(len(by_zone)):
        said["corrected"] += fitted.by_zone[lead, j] * by_zone[j]


@helper
def scale_of(
    fitted: Regressions, lead: int, said: Any, road: Any, usual: float, spread: float
) -> float:
    """Sets the `volatilities` of what is said. `spread` is rise plus fall."""
    volatilities, pace, free = said["volatilities"], road["pace"], road["free"]
    volatilities[0] = 1.0
    for i, value in enumerate((
        road["mean_change"], road["zone_changes"], road["mean_zone_changes"],
        max(pace - free, 0.0), max(usual - free, 0.0), usual - road["usual"],
        pace - road["usual"], road["above_slow"], spread, said["median"] - pace,
        said["corrected"] - said["summed"], fitted.recent[lead],
    )):  # fmt: skip
        volatilities[1 + i] = math.log(FLOORS[i] + min(abs(value), MAX_TREND) / UNITS[i])
    return clip(math.exp(ridge.predict(fitted.scale[lead], volatilities)), MIN_SCALE, MAX_SCALE)


@helper
def learn(fitted: Regressions, lead: int, said: Any, by_zone: Singles, outcome: float) -> None:
    length, seconds, scale = fitted.lengths[lead], fitted.example_seconds[lead], said["scale"]
    keep, caution = 1 - 1 / max(MEMORY_EXAMPLES, MEMORY_SECONDS / seconds), fitted.caution[lead]
    fitted.caution[lead] *= math.exp(-seconds / CAUTION_SECONDS)

    miss = outcome - said["corrected"]
    weight = _weight(said["trends"], miss, scale, length)
    change = outcome - said["summed"]
    ridge.learn(
        fitted.centre[lead], said["trends"], change, weight, keep, 1 + caution * (length - 1)
    )

    squares, penalty, explained = fitted.zone_squares[lead], ZONE_PENALTY * length**2, 1.0
    for j, value in enumerate(by_zone):
        squares[j] *= keep
        explained += weight * value * value / (squares[j] + penalty)
    for j, value in enumerate(by_zone):
        fitted.by_zone[lead, j] += weight * value / (squares[j] + penalty) / explained * miss
        squares[j] += weight * value * value

    error = abs(outcome - said["median"])
    size = math.log(error + SCALE_FLOOR * scale + MIN_SCALE)
    weight = math.sqrt(min(scale / ORDINARY_SCALE, MAX_SCALE_WEIGHT))
    ridge.learn(
        fitted.scale[lead], said["volatilities"], size, weight, keep, 1 + caution * (length**2 - 1)
    )
    fitted.recent[lead] += RECENT_RATE * (error - fitted.recent[lead])


@inlined
def _weight(inputs: Singles, miss: float, scale: float, length: float) -> float:
    """Bounded, so that no day of large inputs on a quiet road outweighs all the others."""
    squares = 1e-12
    for value in inputs:
        squares += value * value
    return min(WEIGHT / max(scale + QUIETEST, abs(miss) / HUBER), MAX_LEVERAGE / length / squares)
