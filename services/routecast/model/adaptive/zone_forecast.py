"""Runs the network once a step, and gives each zone's and the route's course at any time ahead.

A step is a period, or as many short periods as make a few minutes. A course has three channels:
log pace less its profile, and how far that may rise or fall. It is linear between the network's
leads, and beyond the last one the excess fades.
"""

import math

import numpy as np

from routecast.model.adaptive.network import Network
from routecast.model.adaptive.sizes import LEADS, Sizes
from routecast.model.arrays import Floats, Integers, Singles
from routecast.model.compiled import clip, helper, kernel
from routecast.model.profile import Profile

NEVER = -(2**60)
FADE_SECONDS = 7200.0
MAX_CHANGE = 2.0  # in a zone's log pace
BELOW_FREE = 0.1  # a zone gets no faster than its free flow by more than this
EXCESS, RISE, FALL = range(3)
PACE_SUM, LOAD_SUM, PACE_COUNT, LOAD_COUNT = range(4)


class ZoneForecast:
    """`course` (K + 1, 3, LEADS + 1) is for the zones and the route, at `lead_periods`."""

    def __init__(self, miles: Floats, sizes: Sizes, period_seconds: int) -> None:
        self._miles, self._step = miles, sizes.step_periods
        step_seconds, columns = self._step * period_seconds, len(miles) + 1
        self.network = Network(miles, sizes, step_seconds)
        self._leads = np.array([0, *sizes.lead_steps])
        # From the start of a step's last period to the middles of this step and the next ones.
        middle = (step_seconds - period_seconds) // 2
        self._offsets = step_seconds * np.arange(self._leads[-1] + 1) - middle
        self._usual = np.zeros((len(self._offsets), columns))
        self._sums = np.zeros((4, columns))
        self._pace, self._load = np.zeros(columns), np.zeros(columns - 1)  # the step's means
        self._ran = np.array([NEVER])  # the period that ended the last step
        self.course = np.zeros((columns, 3, LEADS + 1))
        self.lead_periods = (self._step * self._leads).astype(float)
        self.state = {"sums": self._sums, "course": self.course, "ran": self._ran}

    def update(
        self,
        index: int,
        local_seconds: int,
        resumed: bool,
        pace: Floats,
        load: Floats,
        free: Floats,
        profile: Profile,
    ) -> float:
        """Returns how many periods this one lies after the course's start."""
        since, step = index - int(self._ran[0]), self._step
        due = since >= step or resumed
        _gather(self._sums, pace, load, resumed, due, self._pace, self._load)
        if due:
            profile.look_up(local_seconds, self._offsets, free, self._usual)
            steps = max((since + step // 2) // step, 1)
            self.network.memory.write(steps, self._pace, self._load, self._usual, free)
            self.network.learn()
            _set_course(
                self._miles, self._pace, free, self.network.predict(), self._usual, self._leads,
                self.course,
            )  # fmt: skip
            self._ran[0], since = index, 0
        return since + (step - 1) / 2


@helper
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


@kernel
def _gather(
    sums: Floats,
    pace: Floats,
    load: Floats,
    resumed: bool,
    due: bool,
    mean_pace: Floats,
    mean_load: Floats,
) -> None:
    if resumed:
        sums.fill(0.0)
    for j in range(len(pace)):
        sums[PACE_SUM, j] += pace[j]
        sums[PACE_COUNT, j] += 1
        mean_pace[j] = sums[PACE_SUM, j] / sums[PACE_COUNT, j]
    for j in range(len(load)):
        if load[j] >= 0:
            sums[LOAD_SUM, j] += load[j]
            sums[LOAD_COUNT, j] += 1
        mean_load[j] = sums[LOAD_SUM, j] / sums[LOAD_COUNT, j]
    if due:
        sums.fill(0.0)


@kernel
def _set_course(
    miles: Floats,
    pace: Floats,
    free: Floats,
    outputs: Singles,
    usual: Floats,
    leads: Integers,
    course: Floats,
) -> None:
    """The route's rise and fall are the zones', weighted by their minutes."""
    zones, now = len(miles), 0.0
    for lead in range(len(leads)):
        total = rises = falls = 0.0
        at = max(lead - 1, 0)  # the present has the risks of the first lead
        for j in range(zones):
            most_gain = clip(pace[j] - free[j] + BELOW_FREE, BELOW_FREE, MAX_CHANGE)
            change = clip(outputs[at, j] + 0.0, -most_gain, MAX_CHANGE) if lead else 0.0
            course[j, EXCESS, lead] = pace[j] + change - usual[leads[lead], j]
            course[j, RISE, lead] = clip(outputs[LEADS + at, j] + 0.0, 0.0, MAX_CHANGE)
            course[j, FALL, lead] = clip(outputs[2 * LEADS + at, j] + 0.0, 0.0, MAX_CHANGE)
            minutes = miles[j] * math.exp(pace[j] + change)
            total += minutes
            rises += minutes * course[j, RISE, lead]
            falls += minutes * course[j, FALL, lead]
        now = now if lead else total
        course[zones, EXCESS, lead] = pace[-1] + math.log(total / now) - usual[leads[lead], -1]
        course[zones, RISE, lead], course[zones, FALL, lead] = rises / total, falls / total
