"""What is usual at each time of the week, learned from earlier days only.

A day has up to 96 knots. A value is shared between the two knots around it, and a knot takes in
its day's mean only once the clock has passed it, so today never colours the hours ahead.
"""

import math

import numpy as np

from routecast.model.arrays import Floats, Integers, Singles
from routecast.model.compiled import kernel

DAY = 86_400
MAX_KNOTS = 96
DECAY = 0.93  # a day of the same kind
OTHER_KIND = 0.02  # enough to speak for a first weekend
SIMILAR_DAY = 0.2
SURPRISE = 0.4  # in log pace; an incident counts for no more than this
_WEEKEND = np.array([0, 0, 1, 1, 0, 0, 0])  # 1 January 1970 was a Thursday


class Profile:
    """Of several columns at once. Days are weekdays or weekends, or with `by_day` all seven."""

    def __init__(self, columns: int, period_seconds: int, by_day: bool = False) -> None:
        self._kinds = np.arange(7) if by_day else _WEEKEND
        self._likeness = np.full((2, 2), OTHER_KIND)
        if by_day:
            self._likeness = np.where(_WEEKEND[:, None] == _WEEKEND, SIMILAR_DAY, OTHER_KIND / 4)
        np.fill_diagonal(self._likeness, 1)
        shape = len(self._likeness), min(MAX_KNOTS, DAY // period_seconds)
        self._means = np.zeros((*shape, columns), np.float32)
        self._weights = np.zeros(shape, np.float32)
        self._open = np.zeros((2, columns + 1))  # sums at the knots around now, then their weight
        self._knot = np.zeros(1, np.int64)
        self._share = period_seconds * shape[1] / DAY
        self.state = {
            "means": self._means,
            "weights": self._weights,
            "open": self._open,
            "knot": self._knot,
        }

    def look_up(self, local_seconds: int, leads: Integers, unknown: Floats, out: Floats) -> None:
        """Fill `out` (L, columns) for each lead in seconds, with `unknown` where no day tells."""
        _look_up(
            self._means, self._weights, self._kinds, self._likeness,
            local_seconds, leads, unknown, out,
        )  # fmt: skip

    def add(self, local_seconds: int, values: Floats) -> None:
        _add(
            self._means, self._weights, self._kinds, self._open, self._knot,
            self._share, local_seconds, values,
        )  # fmt: skip


@kernel
def _look_up(
    means: Singles,
    weights: Singles,
    kinds: Integers,
    likeness: Floats,
    local_seconds: int,
    leads: Integers,
    unknown: Floats,
    out: Floats,
) -> None:
    knots, columns = means.shape[1:]
    for i in range(len(leads)):
        position = (local_seconds + leads[i]) * knots
        before, part = position // DAY, position % DAY / DAY
        total = 1e-6
        for column in range(columns):
            out[i, column] = total * unknown[column]
        for knot in range(before, before + 2):
            nearness = 1 - part if knot == before else part
            own, at = kinds[knot // knots % 7], knot % knots
            for kind in range(len(likeness)):
                weight = nearness * likeness[own, kind] * weights[kind, at]
                total += weight
                for column in range(columns):
                    out[i, column] += weight * means[kind, at, column]
        for column in range(columns):
            out[i, column] /= total


@kernel
def _add(
    means: Singles,
    weights: Singles,
    kinds: Integers,
    sums: Floats,
    current: Integers,
    share: float,
    local_seconds: int,
    values: Floats,
) -> None:
    knots, columns = means.shape[1:]
    before, part = local_seconds * knots // DAY, local_seconds * knots % DAY / DAY
    # After a gap, or when the clocks go back, both open knots close.
    closing = 0 if before == current[0] else 1 if before == current[0] + 1 else 2
    for knot in range(current[0], current[0] + closing):
        kind, at, weight = kinds[knot // knots % 7], knot % knots, sums[0, columns]
        if weight > 0:
            earlier = weights[kind, at] * DECAY**weight
            weights[kind, at] = earlier + weight
            for column in range(columns):
                change = sums[0, column] / weight - means[kind, at, column]
                if earlier > 1.5 and abs(change) > SURPRISE:
                    change = math.copysign(SURPRISE, change)
                means[kind, at, column] += change * weight / (earlier + weight)
        for column in range(columns + 1):
            sums[0, column], sums[1, column] = sums[1, column], 0.0
    current[0] = before
    for column in range(columns + 1):
        value = share * values[column] if column < columns else share
        sums[0, column] += (1 - part) * value
        sums[1, column] += part * value
