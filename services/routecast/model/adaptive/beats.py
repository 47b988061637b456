"""Runs the network once a beat, and turns its zones' changes into the route's, at any horizon."""

import math

import numpy as np

from routecast.model.adaptive.network import Network
from routecast.model.adaptive.profile import Profile
from routecast.model.adaptive.training import LEADS
from routecast.model.arrays import Floats, Integers, Singles
from routecast.model.compiled import kernel

BEAT_SECONDS = 300
LEAD_SECONDS = (300, 900, 1800, 3600)
FADE_SECONDS = 7200.0  # of what the network expects beyond the profile, after its last lead
EXCESS, RISE, FALL = range(3)  # log pace less its profile, and how far it may rise or fall


class ZoneForecast:
    def __init__(self, miles: Floats, period_seconds: int, horizons: Integers) -> None:
        self._miles, self._seconds, self._horizons = miles, period_seconds, horizons
        self._stride = max(1, round(BEAT_SECONDS / period_seconds))
        beat = self._stride * period_seconds
        leads = sorted({max(1, round(seconds / beat)) for seconds in LEAD_SECONDS})
        while len(leads) < LEADS:
            leads.append(leads[-1] + 1)
        self.network = Network(miles, leads, beat)
        self._leads = np.array([0, *leads])
        # From the start of a beat's last period to the middles of this beat and the next ones.
        self._offsets = beat * np.arange(leads[-1] + 1) - (beat - period_seconds) // 2
        self._usual = np.zeros((len(self._offsets), len(miles) + 1))
        self._sums = np.zeros((4, len(miles) + 1))  # of log pace and load, then their counts
        self._pace, self._load = np.zeros(len(miles) + 1), np.zeros(len(miles))
        self._excess = np.zeros((3, LEADS + 1))  # for the route: now, then by lead
        self._ran = np.array([-(2**60)], np.int64)  # the period that ended the last beat
        self._ahead = np.zeros((3, len(horizons) + 1))
        self.state = {"sums": self._sums, "excess": self._excess, "ran": self._ran}

    def step(
        self,
        index: int,
        local_seconds: int,
        resumed: bool,
        pace: Floats,
        load: Floats,
        free: Floats,
        profile: Profile,
    ) -> Floats:
        """The route's EXCESS, RISE and FALL (3, H + 1): in the last beat, then by horizon."""
        since, stride = index - int(self._ran[0]), self._stride
        due = since >= stride
        _gather(self._sums, pace, load, resumed, due, self._pace, self._load)
        if due:
            profile.look_up(local_seconds, self._offsets, free, self._usual)
            beats = (since + stride // 2) // stride
            self.network.memory.write(beats, self._pace, self._load, self._usual, free)
            self.network.learn()
            changes = self.network.predict()
            _add_up(self._miles, self._pace, changes, self._usual, self._leads, self._excess)
            self._ran[0], since = index, 0
        _interpolate(
            self._excess, self._leads, self._horizons, since, stride, self._seconds, self._ahead
        )
        return self._ahead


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
    for j in range(len(pace)):
        if resumed:
            sums[0, j] = sums[1, j] = sums[2, j] = sums[3, j] = 0.0
        sums[0, j] += pace[j]
        sums[2, j] += 1
        if j < len(load) and load[j] >= 0:
            sums[1, j] += load[j]
            sums[3, j] += 1
        if due:
            mean_pace[j] = sums[0, j] / sums[2, j]
            if j < len(load):
                mean_load[j] = sums[1, j] / sums[3, j]
            sums[0, j] = sums[1, j] = sums[2, j] = sums[3, j] = 0.0


@kernel
def _add_up(
    miles: Floats, pace: Floats, changes: Singles, usual: Floats, leads: Integers, excess: Floats
) -> None:
    zones, now = len(miles), 0.0
    for lead in range(len(leads)):
        total = up = down = 0.0
        at = max(lead - 1, 0)
        for j in range(zones):
            change = min(max(changes[at, j], -5.0), 5.0) if lead else 0.0
            minutes = miles[j] * math.exp(pace[j] + change)
            total += minutes
            up += minutes * min(max(changes[LEADS + at, j], 0.0), 5.0)
            down += minutes * min(max(changes[2 * LEADS + at, j], 0.0), 5.0)
        excess[RISE, lead], excess[FALL, lead] = up / total, down / total
        now = now if lead else total
        excess[EXCESS, lead] = pace[zones] + math.log(total / now) - usual[leads[lead], zones]


@kernel
def _interpolate(
    excess: Floats,
    leads: Integers,
    horizons: Integers,
    since: int,
    stride: int,
    seconds: int,
    ahead: Floats,
) -> None:
    ahead[EXCESS, 0] = excess[EXCESS, 0]
    for h in range(len(horizons)):
        beats = (since + horizons[h] + (stride - 1) / 2) / stride
        if beats >= leads[-1]:
            beyond = (beats - leads[-1]) * stride * seconds
            ahead[EXCESS, h + 1] = excess[EXCESS, -1] * math.exp(-beyond / FADE_SECONDS)
            ahead[RISE, h + 1], ahead[FALL, h + 1] = excess[RISE, -1], excess[FALL, -1]
            continue
        i = 0
        while leads[i + 1] <= beats:
            i += 1
        part = (beats - leads[i]) / (leads[i + 1] - leads[i])
        for row in range(3):
            ahead[row, h + 1] = excess[row, i] + part * (excess[row, i + 1] - excess[row, i])
