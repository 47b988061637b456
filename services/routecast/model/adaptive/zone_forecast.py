"""Gathers periods into the network's steps, and turns its outputs into a course for each zone.

A step is a period, or as many short periods as make a few minutes. A course has three channels:
log pace less its profile, and how far that may rise or fall. It is linear between the network's
leads, and beyond the last one the excess fades.
"""

import math
from typing import NamedTuple

import numpy as np

from routecast.model.adaptive.sizes import LEADS, Sizes
from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import clip, helper, inlined

NEVER = -(2**60)
FADE_SECONDS = 7200.0
MAX_CHANGE = 2.0  # in a zone's log pace
BELOW_FREE = 0.1  # a zone gets no faster than its free flow by more than this
EXCESS, RISE, FALL = range(3)
PACE_SUM, LOAD_SUM, PACE_COUNT, LOAD_COUNT = range(4)


class ZoneForecast(NamedTuple):
    miles: Floats  # (K,)
    step: int  # periods
    leads: Integers  # (LEADS + 1,), in steps, from 0
    lead_periods: Floats
    offsets: Integers  # from the start of a step's last period to the middles of it and the next
    usual: Floats  # the profile at those
    sums: Floats
    pace: Floats  # the step's means, like the next
    load: Floats
    ran: Integers  # (1,), the period that ended the last step
    course: Floats  # (K + 1, 3, LEADS + 1), for the zones and the route, at `lead_periods`

    @classmethod
    def new(cls, miles: Floats, sizes: Sizes, period_seconds: int) -> "ZoneForecast":
        step, columns, leads = sizes.step_periods, len(miles) + 1, np.array([0, *sizes.lead_steps])
        middle = (step - 1) * period_seconds // 2
        return cls(
            miles=miles,
            step=step,
            leads=leads,
            lead_periods=(step * leads).astype(float),
            offsets=step * period_seconds * np.arange(leads[-1] + 1) - middle,
            usual=np.zeros((leads[-1] + 1, columns)),
            sums=np.zeros((4, columns)),
            pace=np.zeros(columns),
            load=np.zeros(columns - 1),
            ran=np.array([NEVER]),
            course=np.zeros((columns, 3, LEADS + 1)),
        )

    @property
    def state(self) -> Arrays:
        return {"sums": self.sums, "course": self.course, "ran": self.ran}


@inlined
def course_at(
    course: Floats, lead_periods: Floats, periods: float, period_seconds: int
) -> tuple[float, float, float]:
    """The excess, rise and fall of one zone's `course`, so many periods after its start."""
    if periods >= lead_periods[-1]:
        fade = math.exp((lead_periods[-1] - periods) * period_seconds / FADE_SECONDS)
        return fade * course[EXCESS, -1], course[RISE, -1], course[FALL, -1]
    i = 0
    while lead_periods[i + 1] <= periods:
        i += 1
    part = (periods - lead_periods[i]) / (lead_periods[i + 1] - lead_periods[i])
    return (
        course[EXCESS, i] + part * (course[EXCESS, i + 1] - course[EXCESS, i]),
        course[RISE, i] + part * (course[RISE, i + 1] - course[RISE, i]),
        course[FALL, i] + part * (course[FALL, i + 1] - course[FALL, i]),
    )


@helper
def gather(by_zone: ZoneForecast, index: int, resumed: bool, pace: Floats, load: Floats) -> int:
    """Takes in a period. If it ends a step, returns how many steps have passed; otherwise 0."""
    sums, since, step = by_zone.sums, index - by_zone.ran[0], by_zone.step
    if resumed:
        sums.fill(0.0)
    for j in range(len(pace)):
        sums[PACE_SUM, j] += pace[j]
        sums[PACE_COUNT, j] += 1
        by_zone.pace[j] = sums[PACE_SUM, j] / sums[PACE_COUNT, j]
    for j in range(len(load)):
        if load[j] >= 0:
            sums[LOAD_SUM, j] += load[j]
            sums[LOAD_COUNT, j] += 1
        by_zone.load[j] = sums[LOAD_SUM, j] / sums[LOAD_COUNT, j]
    if since < step and not resumed:
        return 0
    sums.fill(0.0)
    by_zone.ran[0] = index
    return int(max((since + step // 2) // step, 1))


@inlined
def age_at(by_zone: ZoneForecast, index: int) -> float:
    """How many periods this one lies after the course's start."""
    return float(index - by_zone.ran[0] + (by_zone.step - 1) / 2)


@helper
def set_course(by_zone: ZoneForecast, free: Floats, outputs: Singles) -> None:
    """`outputs` has a row for each zone. The route's risks are theirs, weighted by minutes."""
    miles, pace, usual, leads = by_zone.miles, by_zone.pace, by_zone.usual, by_zone.leads
    zones, now, course = len(miles), 0.0, by_zone.course
    for lead in range(len(leads)):
        total = rises = falls = 0.0
        at = max(lead - 1, 0)  # the present has the risks of the first lead
        for j in range(zones):
            most_gain = clip(pace[j] - free[j] + BELOW_FREE, BELOW_FREE, MAX_CHANGE)
            change = clip(outputs[j, at] + 0.0, -most_gain, MAX_CHANGE) if lead else 0.0
            course[j, EXCESS, lead] = pace[j] + change - usual[leads[lead], j]
            course[j, RISE, lead] = clip(outputs[j, LEADS + at] + 0.0, 0.0, MAX_CHANGE)
            course[j, FALL, lead] = clip(outputs[j, 2 * LEADS + at] + 0.0, 0.0, MAX_CHANGE)
            minutes = miles[j] * math.exp(pace[j] + change)
            total += minutes
            rises += minutes * course[j, RISE, lead]
            falls += minutes * course[j, FALL, lead]
        now = now if lead else total
        course[zones, EXCESS, lead] = pace[-1] + math.log(total / now) - usual[leads[lead], -1]
        course[zones, RISE, lead], course[zones, FALL, lead] = rises / total, falls / total
