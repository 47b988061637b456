"""Gathers periods into the network's steps, and keeps what it last said of each zone.

A step is a period, or as many short periods as make a few minutes. What the network says is a
path for each zone: its log pace less its profile, and how far that may rise or fall. A path is
linear between the network's leads, and beyond the last one the excess fades.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.adaptive.sizes import LEADS, Sizes
from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import clip, helper

NEVER = -(2**60)
FADE_SECONDS = 7200.0
MAX_CHANGE = 2.0  # in a zone's log pace
BELOW_FREE = 0.1  # a zone is expected no faster than its free flow by more than this
EXCESS, RISE, FALL = range(3)
PACE_SUM, LOAD_SUM, PACE_COUNT, LOAD_COUNT = range(4)


class Steps(NamedTuple):
    period_seconds: int
    periods: int  # of a step
    leads: Integers  # (LEADS + 1,), in steps, from 0
    offsets: Integers  # seconds from the start of a step's last period to each step's middle
    usual: Floats  # (offsets, Z + 1), the profile then
    sums: Floats  # (4, Z + 1), of the step that is under way
    pace: Floats  # (Z + 1,), its mean
    load: Floats  # (Z,), its mean
    ran: Integers  # (1,), the period that ended the last step
    paths: Floats  # (LEADS + 1, 3, Z)

    @classmethod
    def new(cls, sizes: Sizes, period_seconds: int) -> "Steps":
        periods, zones = sizes.step_periods, len(sizes.zone_edges) - 1
        leads, middle = np.array([0, *sizes.lead_steps]), (periods - 1) * period_seconds // 2
        return cls(
            period_seconds=period_seconds,
            periods=periods,
            leads=leads,
            offsets=periods * period_seconds * np.arange(leads[-1] + 1) - middle,
            usual=np.zeros((leads[-1] + 1, zones + 1)),
            sums=np.zeros((4, zones + 1)),
            pace=np.zeros(zones + 1),
            load=np.zeros(zones),
            ran=np.array([NEVER]),
            paths=np.zeros((LEADS + 1, 3, zones)),
        )

    @property
    def state(self) -> Arrays:
        return {"sums": self.sums, "paths": self.paths, "ran": self.ran}


@helper
def gather(steps: Steps, index: int, resumed: bool, pace: Floats, load: Floats) -> int:
    """Takes in a period. If it ends a step, returns how many steps have passed; otherwise 0."""
    sums, since = steps.sums, index - steps.ran[0]
    if resumed:
        sums.fill(0.0)
    for j in range(len(pace)):
        sums[PACE_SUM, j] += pace[j]
        sums[PACE_COUNT, j] += 1
        steps.pace[j] = sums[PACE_SUM, j] / sums[PACE_COUNT, j]
    for j in range(len(load)):
        if load[j] >= 0:
            sums[LOAD_SUM, j] += load[j]
            sums[LOAD_COUNT, j] += 1
        steps.load[j] = sums[LOAD_SUM, j] / sums[LOAD_COUNT, j]
    if since < steps.periods and not resumed:
        return 0
    sums.fill(0.0)
    steps.ran[0] = index
    return int(max((since + steps.periods // 2) // steps.periods, 1))


@helper
def set_paths(steps: Steps, free: Floats, outputs: Singles) -> None:
    """`outputs` is the network's, with a row for each zone."""
    for lead, path in enumerate(steps.paths):
        at = max(lead - 1, 0)  # the present has the risks of the first lead
        for j in range(len(steps.load)):
            most_gain = clip(steps.pace[j] - free[j] + BELOW_FREE, BELOW_FREE, MAX_CHANGE)
            change = clip(outputs[j, at] + 0.0, -most_gain, MAX_CHANGE) if lead else 0.0
            path[EXCESS, j] = steps.pace[j] + change - steps.usual[steps.leads[lead], j]
            path[RISE, j] = clip(outputs[j, LEADS + at] + 0.0, 0.0, MAX_CHANGE)
            path[FALL, j] = clip(outputs[j, 2 * LEADS + at] + 0.0, 0.0, MAX_CHANGE)


@helper
def paths_at(steps: Steps, index: int, out: Floats) -> None:
    """Fill `out` (3, Z) for the period with this index."""
    leads, paths, i = steps.leads, steps.paths, 0
    ahead = (index - steps.ran[0] + (steps.periods - 1) / 2) / steps.periods
    while i < LEADS - 1 and leads[i + 1] < ahead:
        i += 1
    part = min((ahead - leads[i]) / (leads[i + 1] - leads[i]), 1.0)
    beyond_seconds = max(ahead - leads[-1], 0.0) * steps.periods * steps.period_seconds
    for kind, fade in enumerate((math.exp(-beyond_seconds / FADE_SECONDS), 1.0, 1.0)):
        for j in range(out.shape[1]):
            out[kind, j] = fade * ((1 - part) * paths[i, kind, j] + part * paths[i + 1, kind, j])
