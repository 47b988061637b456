"""Each zone's free flow, which the network and the regressions measure congestion from.

It is read from the profile, and so forgets as that does.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats
from routecast.model.compiled import helper
from routecast.model.days import DAY
from routecast.model.profile import Profile, best_known_kind, free_flow, raise_to

REVIEW_SECONDS = 3600
GLIDE_SECONDS = 4 * 3600  # a jump would look like a trend to the network
FIRST_DAY_MARGIN = 0.1  # until the profile has a whole day, a faster pace than this counts at once
WRONG_UNIT = 0.12  # a profile that is faster than the route's free flow by this much is raised
CHECKED_DAYS = 5  # after these, one wrong day is too small a part of a profile to matter


class FreePaces(NamedTuple):
    shares: Floats  # (K,), of the route's length
    review_periods: int
    day_periods: int
    rate: float
    paces: Floats  # (K + 1,), log paces: the zones', and then the whole route's
    aim: Floats  # what they glide to
    scratch: Floats

    @classmethod
    def new(cls, miles: Floats, period_seconds: int, knots: int) -> "FreePaces":
        return cls(
            shares=miles / miles.sum(),
            review_periods=max(1, REVIEW_SECONDS // period_seconds),
            day_periods=DAY // period_seconds,
            rate=period_seconds / (period_seconds + GLIDE_SECONDS),
            paces=np.zeros(len(miles) + 1),
            aim=np.zeros(len(miles) + 1),
            scratch=np.zeros(knots + 1),
        )

    @property
    def state(self) -> Arrays:
        return {"paces": self.paces, "aim": self.aim}


@helper
def update(
    free: FreePaces, seen: int, pace: Floats, route_free: float, profile: Profile, by_day: Profile
) -> bool:
    """After `seen` periods. Returns whether the first days just proved to be in a wrong unit."""
    paces, aim, raised = free.paces, free.aim, False
    if not seen:
        for j in range(len(pace)):
            paces[j] = aim[j] = pace[j]
    elif seen % free.review_periods == 0:
        if free.day_periods < seen < CHECKED_DAYS * free.day_periods:
            raised = raise_to(profile, route_free, WRONG_UNIT, free.scratch)
            raise_to(by_day, route_free, WRONG_UNIT, free.scratch)
        kind = best_known_kind(profile)
        for j in range(len(pace)):
            found = free_flow(profile, kind, j, free.scratch)
            aim[j] = found if found == found else aim[j]
    margin, route = FIRST_DAY_MARGIN if seen < free.day_periods else math.inf, 0.0
    for j in range(len(free.shares)):
        paces[j] = min(paces[j] + free.rate * (aim[j] - paces[j]), pace[j] + margin)
        route += free.shares[j] * math.exp(paces[j])
    paces[-1] = math.log(route)
    return raised
