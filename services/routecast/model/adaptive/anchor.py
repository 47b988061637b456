"""How far to trust what was learned, in a zone that is this far above its profile.

    trust = n^2 / (n^2 + HALF_TRUST_SECONDS^2)

n is how long some zone has been about that far above its own, in the last weeks. What is not
trusted is anchored to the present: the queue stays, and clears slowly.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats
from routecast.model.compiled import clip, helper, inlined

LEVELS, LEVEL_WIDTH = 12, 0.25  # of log pace above the profile
HALF_TRUST_SECONDS = 5400.0
EXAMPLE_SECONDS = 300  # a longer period is still one example
MEMORY_SECONDS = 56 * 86_400
MATURING_SECONDS = 4 * 3600  # a queue that is still there has not yet shown how it ends
CLEARING_SECONDS = 3 * 3600
# An anchored zone's rise and fall five minutes ahead: in free flow, and more for each unit of log
# pace above that. They grow with this power of the lead.
FREE_SPREAD, JAM_SPREAD, SPREAD_GROWTH = 0.03, 0.15, 0.35


class Anchor(NamedTuple):
    period_seconds: int
    seen_seconds: Floats  # (LEVELS,), n
    fresh_seconds: Floats  # (LEVELS,), what has yet to count
    trust: Floats  # (Z,)
    excess: Floats  # (Z,), the present log pace less the profile
    delay: Floats  # (Z,), the same as a share of the usual time
    spread: Floats  # (Z,), five minutes ahead

    @classmethod
    def new(cls, zones: int, period_seconds: int) -> "Anchor":
        return cls(period_seconds, *np.zeros((2, LEVELS)), *np.zeros((4, zones)))

    @property
    def state(self) -> Arrays:
        return {"seen_seconds": self.seen_seconds, "fresh_seconds": self.fresh_seconds}


@inlined
def level_of(excess: float) -> int:
    return int(min(excess / LEVEL_WIDTH, LEVELS - 1.0)) if excess > 0 else 0


@helper
def weigh(anchor: Anchor, pace: Floats, usual: Floats, free: Floats) -> None:
    for j in range(len(anchor.trust)):
        anchor.excess[j] = pace[j] - usual[j]
        anchor.delay[j] = math.expm1(anchor.excess[j])
        seen = anchor.seen_seconds[level_of(anchor.excess[j])]
        anchor.trust[j] = seen**2 / (seen**2 + HALF_TRUST_SECONDS**2)
        anchor.spread[j] = FREE_SPREAD + JAM_SPREAD * clip(pace[j] - free[j], 0.0, 1.0)


@helper
def learn(anchor: Anchor) -> None:
    """The period that was weighed counts for its highest level, those below, and one above."""
    seconds, highest = anchor.period_seconds, 0
    for excess in anchor.excess:
        highest = max(highest, level_of(excess))
    for level in range(LEVELS):
        anchor.fresh_seconds[level] += min(seconds, EXAMPLE_SECONDS) if level <= highest + 1 else 0
        matured = anchor.fresh_seconds[level] * seconds / (seconds + MATURING_SECONDS)
        anchor.fresh_seconds[level] -= matured
        anchor.seen_seconds[level] += (
            matured - anchor.seen_seconds[level] * seconds / MEMORY_SECONDS
        )
