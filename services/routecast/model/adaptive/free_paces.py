"""Each zone's free flow, which the network and the regressions measure congestion from.

It is read from the profile, and so forgets as that does.
"""

import math
from collections.abc import Sequence

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.compiled import kernel
from routecast.model.profile import DAY, Profile

REVIEW_SECONDS = 3600
GLIDE_SECONDS = 4 * 3600  # a jump would look like a trend to the network
FIRST_DAY_MARGIN = 0.1  # until the profile has a whole day, a faster pace than this counts at once
WRONG_UNIT = 0.12  # a profile that is faster than the route's free flow by this much is raised
CHECKED_DAYS = 5  # after these, one wrong day is too small a part of a profile to matter


class FreePaces:
    """`paces` (K + 1,) are log paces: the zones', and then the whole route's."""

    def __init__(self, miles: Floats, period_seconds: int) -> None:
        self._shares = miles / miles.sum()
        self._review_periods = max(1, REVIEW_SECONDS // period_seconds)
        self._day_periods = DAY // period_seconds
        self._rate = period_seconds / (period_seconds + GLIDE_SECONDS)
        self.paces, self._aim = np.zeros(len(miles) + 1), np.zeros(len(miles) + 1)
        self.state = {"paces": self.paces, "aim": self._aim}

    def update(
        self, seen: int, pace: Floats, route_free: float, profiles: Sequence[Profile]
    ) -> bool:
        """After `seen` periods. The first of the profiles is the zones'.

        Returns whether the first days have just turned out to be in a wrong unit.
        """
        raised = [False]
        if not seen:
            self.paces[:] = self._aim[:] = pace
        elif seen % self._review_periods == 0:
            if self._day_periods < seen < CHECKED_DAYS * self._day_periods:
                raised = [profile.raise_to(route_free, WRONG_UNIT) for profile in profiles]
            if (free := profiles[0].free_flow()) is not None:
                self._aim[:] = free
        margin = FIRST_DAY_MARGIN if seen < self._day_periods else math.inf
        _glide(self._shares, self._rate, self._aim, pace, margin, self.paces)
        return raised[0]


@kernel
def _glide(
    shares: Floats, rate: float, aim: Floats, pace: Floats, margin: float, free: Floats
) -> None:
    route = 0.0
    for j in range(len(shares)):
        free[j] = min(free[j] + rate * (aim[j] - free[j]), pace[j] + margin)
        route += shares[j] * math.exp(free[j])
    free[-1] = math.log(route)
