"""What one more day will take, from a few like days. Values are logs of times.

Working days are alike, and so are weekends and holidays. The same day of the week counts double.

Plain quantiles of n days are too narrow for one day more. That day is as likely to take any of
n + 1 ranks, so the k-th of the n is its quantile at k / (n + 1), whatever the distribution. Beyond
the first and the last, the values go on about as Student's t does.

Kernels call these functions too, so they use plain loops.
"""

import math

from routecast.model.arrays import Floats
from routecast.model.days import WEEKEND

SAME_WEEKDAY_WEIGHT = 2.0
FEW_DAYS_TAIL = 2.7  # brings a logistic distribution's tails near those of t, which is not compiled
MAX_STRETCHED = 0.25  # a day further from the median had an incident, which says little of more
VALUE, WEIGHT = range(2)  # the columns of a sample
LEVEL = WEIGHT  # once it is ranked


def weight_of(weekday: int, wanted: int) -> float:
    """For weekdays as `days.weekday_of` gives them. A day that is not alike has none."""
    if WEEKEND[weekday] != WEEKEND[wanted]:
        return 0.0
    return SAME_WEEKDAY_WEIGHT if weekday == wanted else 1.0


def rank(sample: Floats) -> None:
    """Sorts the sample (n, 2), and replaces each weight by the level of its quantile."""
    total = squares = below = 0.0
    for n in range(len(sample)):
        value, weight, k = sample[n, VALUE], sample[n, WEIGHT], n
        total, squares = total + weight, squares + weight**2
        while k > 0 and (sample[k - 1, VALUE], sample[k - 1, WEIGHT]) > (value, weight):
            sample[k, VALUE], sample[k, WEIGHT] = sample[k - 1, VALUE], sample[k - 1, WEIGHT]
            k -= 1
        sample[k, VALUE], sample[k, WEIGHT] = value, weight
    worth = total**2 / squares  # as many days of equal weight would tell as much
    for k in range(len(sample)):
        below += sample[k, WEIGHT]
        sample[k, LEVEL] = (worth * (below - sample[k, WEIGHT] / 2) / total + 0.5) / (worth + 1)


def quantile(ranked: Floats, level: float) -> float:
    middle, count = between(ranked, 0.5), len(ranked)
    spread, last = abs(between(ranked, level) - middle), ranked[0 if level < 0.5 else -1, LEVEL]
    if count > 1:
        stretch = max(logit(level) / logit(last), 1.0) ** (1 + FEW_DAYS_TAIL / count**2)
        spread += (stretch - 1) * min(spread, MAX_STRETCHED)
    return middle + math.copysign(spread, level - 0.5)


def between(ranked: Floats, level: float) -> float:
    for k in range(1, len(ranked)):
        if level <= ranked[k, LEVEL]:
            before, after = ranked[k - 1], ranked[k]
            part = max(level - before[LEVEL], 0.0) / (after[LEVEL] - before[LEVEL])
            return float(before[VALUE] + part * (after[VALUE] - before[VALUE]))
    return float(ranked[-1, VALUE])


def logit(level: float) -> float:
    return math.log(level / (1 - level))
