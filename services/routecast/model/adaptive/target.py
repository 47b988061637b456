"""One thing that is forecast, the snapshot or the trip, with forecasts that await their outcome."""

from typing import NamedTuple

import numpy as np

from routecast.model.adaptive.calibration import Calibration
from routecast.model.adaptive.regression import Regressions
from routecast.model.adaptive.zone_forecast import NEVER
from routecast.model.arrays import Arrays, Floats, Integers, Singles
from routecast.model.compiled import helper

MAX_OVERLAP = 12


class Target(NamedTuple):
    """Each horizon has some slots for waiting forecasts.

    If an outcome usually takes more periods than there are slots, only every nth is held.
    """

    horizons: Integers
    every: Integers
    regressions: Regressions
    calibration: Calibration
    waiting: Singles  # (H, slots, columns)
    periods: Integers  # (H, slots), that each is a forecast of
    past: Floats  # what `take` found, and for which horizons
    due: Integers

    @classmethod
    def new(
        cls, horizons: Integers, period_seconds: int, zones: int, slots: int, lasts_periods: int = 0
    ) -> "Target":
        """An outcome is known about `lasts_periods` after its horizon's period."""
        every, middle = -(-(horizons + lasts_periods) // slots), horizons + lasts_periods // 4
        regressions = Regressions.new(1.0 * middle * period_seconds, every * period_seconds, zones)
        return cls(
            horizons=horizons,
            every=every,
            regressions=regressions,
            calibration=Calibration.new(np.minimum(middle, MAX_OVERLAP).astype(float)),
            waiting=np.zeros((len(horizons), slots, regressions.now.shape[1]), np.float32),
            periods=np.full((len(horizons), slots), NEVER),
            past=np.zeros_like(regressions.now),
            due=np.zeros(len(horizons), np.int64),
        )

    @property
    def state(self) -> Arrays:
        """Each has a row for each horizon."""
        own: Arrays = {"waiting": self.waiting, "periods": self.periods}
        return own | self.regressions.state | self.calibration.state


@helper
def take(target: Target, index: int) -> None:
    """Finds the forecasts of that period's snapshot, or of the trip that left at its start."""
    for h in range(len(target.periods)):
        target.due[h] = 0
        for slot in range(target.periods.shape[1]):
            if target.periods[h, slot] == index:
                target.due[h] = 1
                for column in range(target.waiting.shape[2]):
                    target.past[h, column] = target.waiting[h, slot, column]


@helper
def hold(target: Target, index: int, settled: int) -> None:
    """Keeps the latest forecasts. No outcome will come any more for the periods up to `settled`.

    A forecast that still waits is never pushed out, or the slowest trips would go unlearned.
    """
    periods = target.periods
    for h in range(len(periods)):
        slot = 0
        for other in range(periods.shape[1]):
            slot = other if periods[h, other] < periods[h, slot] else slot
        if index % target.every[h] == 0 and periods[h, slot] <= settled:
            periods[h, slot] = index + target.horizons[h]
            for column in range(target.waiting.shape[2]):
                target.waiting[h, slot, column] = target.regressions.now[h, column]
