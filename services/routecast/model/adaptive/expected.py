"""Each zone's median, rise and fall at one lead, and the whole road's distribution there.

    network's path  ->  corrected by the whole road's regression  ->  anchored

The correction is shared out in proportion to each zone's rise + fall, so a zone in which little
can happen is moved little.
"""

import math
from typing import Any, NamedTuple

import numpy as np

from routecast.model.adaptive import anchor as anchoring
from routecast.model.adaptive.anchor import Anchor
from routecast.model.adaptive.fields import MEDIAN
from routecast.model.adaptive.leads import Leads
from routecast.model.adaptive.regression import JAM
from routecast.model.adaptive.steps import BELOW_FREE, EXCESS, FALL, RISE
from routecast.model.arrays import Floats, Singles
from routecast.model.compiled import clip, helper
from routecast.model.scenarios import COUNT

LEAST_SPREAD = 0.005
NEWS_FADE_SECONDS = 900.0  # of what a zone has done since the network's last step
SCALE_PER_SPREAD = 0.25  # the whole road's scale over its zones' mean rise + fall, as a rule
ANCHORED_SCALE = 0.25  # and at least this, where nothing is trusted
REGIME_START, REGIME_STEP = 0.15, 0.5  # in congestion, which is 1 at JAM
FEARED_CONGESTION = 0.5  # a free road that may be about to jam errs less like one at night


class Expected(NamedTuple):
    """The last period's forecast at L leads, from which scenarios are drawn."""

    usual: Floats  # (1 + L + K, Z + 1), the profile at `Leads.seconds`
    weekday: Floats  # (1 + L, 1), the whole road's on this day of the week
    excess: Floats  # (L, Z), median log pace less the profile
    zones: Floats  # (L, 3, Z): MEDIAN minutes, RISE and FALL
    whole: Singles  # (L, COUNT), the whole road's time over its median, in order
    congested: Floats  # (1,), the share of scenarios that follow congested fields

    @classmethod
    def new(cls, leads: Leads, zones: int) -> "Expected":
        count = len(leads.periods)
        return cls(
            usual=np.zeros((len(leads.seconds), zones + 1)),
            weekday=np.zeros((1 + count, 1)),
            excess=np.zeros((count, zones)),
            zones=np.zeros((count, 3, zones)),
            whole=np.zeros((count, COUNT), np.float32),
            congested=np.zeros(1),
        )


@helper
def start(
    own: Floats, excess: Floats, anchor: Anchor, at_step: Floats, seconds: int, length: float
) -> None:
    """`own` (3, Z) has the network's path so many `seconds` ahead, and `at_step` (Z,) its start."""
    news, growth = math.exp(-seconds / NEWS_FADE_SECONDS), length**anchoring.SPREAD_GROWTH
    for j, trust in enumerate(anchor.trust):
        excess[j] = own[EXCESS, j] + news * (anchor.excess[j] - at_step[j])
        for side in (RISE, FALL):
            learned = own[side, j] + LEAST_SPREAD
            own[side, j] = trust * learned + (1 - trust) * growth * anchor.spread[j]


@helper
def add_up(
    own: Floats, excess: Floats, usual: Floats, miles: Floats, trust: Floats
) -> tuple[float, float, float, float]:
    """Sets the medians. Returns the road's log pace, and its zones' means by minutes: of the rise,
    of the fall, and of as much of both as is not trusted."""
    total = rise = fall = unknown = 0.0
    for j in range(len(excess)):
        minutes = own[MEDIAN, j] = miles[j] * math.exp(usual[j] + excess[j])
        total += minutes
        unknown += minutes * (1 - trust[j]) * (own[RISE, j] + own[FALL, j])
        rise, fall = rise + minutes * own[RISE, j], fall + minutes * own[FALL, j]
    return math.log(total / miles[-1]), rise / total, fall / total, unknown / total


@helper
def shift_and_anchor(
    own: Floats,
    excess: Floats,
    shift: float,
    anchor: Anchor,
    seconds: int,
    usual: Floats,
    pace: Floats,
    free: Floats,
) -> None:
    """`shift` is the correction for each unit of a zone's rise + fall."""
    lasting = math.exp(-seconds / anchoring.CLEARING_SECONDS)
    for j, trust in enumerate(anchor.trust):
        fastest = min(pace[j], free[j]) - BELOW_FREE - usual[j]
        learned = max(excess[j] + shift * (own[RISE, j] + own[FALL, j]), fastest)
        anchored = math.log1p(lasting * anchor.delay[j])
        excess[j] = trust * learned + (1 - trust) * anchored


@helper
def widen(own: Floats, factor: float, errors: Floats) -> None:
    """Zones are as much more volatile than usual as the whole road, and unsure where filled in."""
    for side in (RISE, FALL):
        for j in range(own.shape[1]):
            own[side, j] = math.sqrt((factor * own[side, j]) ** 2 + errors[j] ** 2)


@helper
def regime_of(road: Any, feared_pace: float) -> float:
    """From 0 to 2. `road` is the record of `Trends`."""
    feared = min((feared_pace - road["free"]) / JAM, FEARED_CONGESTION)
    congestion = max((road["pace"] - road["free"]) / JAM, feared)
    return clip((congestion - REGIME_START) / REGIME_STEP, 0.0, 2.0)
