"""Each zone's free flow, which congestion is measured from, and its recent best and worst.

Free flow is read from the profile, and so forgets as that does. The extremes fade towards it.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Arrays, Floats
from routecast.model.compiled import helper
from routecast.model.days import DAY
from routecast.model.free_flow import EXTREMES_FADE_SECONDS
from routecast.model.profile import MAX_KNOTS, Profile, best_known_kind, free_flow, raise_to

REVIEW_SECONDS = 3600
GLIDE_SECONDS = 4 * 3600  # a jump would look like a trend to the network
FIRST_DAY_MARGIN = 0.1  # until the profile has a whole day, a faster pace than this counts at once
WRONG_UNIT = 0.12  # a profile that is faster than the road's free flow by this much is raised
CHECKED_DAYS = 5  # after these, one wrong day is too small a part of a profile to matter


class FreePaces(NamedTuple):
    """Log paces (Z + 1,): the zones', and then the whole road's."""

    period_seconds: int
    paces: Floats
    aim: Floats  # what they glide to
    best: Floats
    worst: Floats
    scratch: Floats

    @classmethod
    def new(cls, zones: int, period_seconds: int) -> "FreePaces":
        paces, aim, best, worst = np.zeros((4, zones + 1))
        return cls(period_seconds, paces, aim, best, worst, np.zeros(MAX_KNOTS + 1))

    @property
    def state(self) -> Arrays:
        return {"paces": self.paces, "aim": self.aim, "best": self.best, "worst": self.worst}


@helper
def update(
    free: FreePaces, seen: int, miles: Floats, pace: Floats, road_free: float, profile: Profile
) -> bool:
    """After `seen` periods. Returns whether the first days just proved to be in a wrong unit."""
    paces, aim, seconds, raised = free.paces, free.aim, free.period_seconds, False
    if not seen:
        for j in range(len(pace)):
            paces[j] = aim[j] = free.best[j] = free.worst[j] = pace[j]
    elif seen % max(1, REVIEW_SECONDS // seconds) == 0:
        if DAY < seen * seconds < CHECKED_DAYS * DAY:
            raised = raise_to(profile, road_free, WRONG_UNIT, free.scratch)
        kind = best_known_kind(profile)
        for j in range(len(pace)):
            found = free_flow(profile, kind, j, free.scratch)
            aim[j] = found if found == found else aim[j]
            if raised:
                paces[j] = free.best[j] = aim[j]
    margin, rate = (
        FIRST_DAY_MARGIN if seen * seconds < DAY else math.inf,
        seconds / (seconds + GLIDE_SECONDS),
    )
    minutes = 0.0
    for j in range(len(pace) - 1):
        paces[j] = min(paces[j] + rate * (aim[j] - paces[j]), pace[j] + margin)
        minutes += miles[j] * math.exp(paces[j])
    paces[-1] = math.log(minutes / miles[-1])
    return raised


@helper
def note_extremes(free: FreePaces, pace: Floats) -> None:
    fade = math.exp(-free.period_seconds / EXTREMES_FADE_SECONDS)
    for j, own in enumerate(free.paces):
        free.best[j] = min(own + fade * (free.best[j] - own), pace[j])
        free.worst[j] = max(own + fade * (free.worst[j] - own), pace[j])
