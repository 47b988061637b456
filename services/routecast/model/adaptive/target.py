"""One thing that is forecast, the snapshot or the trip, with forecasts that await their outcome."""

import numpy as np

from routecast.model.adaptive.calibration import Calibration
from routecast.model.adaptive.features import Features
from routecast.model.adaptive.regression import Regressions
from routecast.model.adaptive.zone_forecast import NEVER
from routecast.model.arrays import Floats, Integers, Singles
from routecast.model.compiled import kernel

MAX_OVERLAP = 12


class Target:
    """Each period: `learn` from what has become known, `predict`, and `hold`.

    Each horizon has `slots` places for waiting forecasts. If an outcome usually takes more periods
    than that, only every nth forecast is held.
    """

    def __init__(
        self,
        horizons: Integers,
        period_seconds: int,
        zones: int,
        slots: int,
        lasts_periods: int = 0,
    ) -> None:
        """An outcome is known about `lasts_periods` after its horizon's period."""
        self._horizons = horizons
        self._every = -(-(horizons + lasts_periods) // slots)
        middle = horizons + lasts_periods // 4
        self.regressions = Regressions(
            1.0 * middle * period_seconds, self._every * period_seconds, zones
        )
        self.calibration = Calibration(np.minimum(middle, MAX_OVERLAP).astype(float))
        self._waiting = np.zeros((len(horizons), slots, self.regressions.now.shape[1]), np.float32)
        self._periods = np.full((len(horizons), slots), NEVER)  # that each is a forecast of
        self._past, self._due = np.zeros_like(self.regressions.now), np.zeros(len(horizons), int)
        self.state = {"waiting": self._waiting, "periods": self._periods}

    def learn(self, index: int, outcome: float) -> None:
        """The log pace of that period's snapshot, or of the trip that left at its start."""
        past, due = self._past, self._due
        if _take(self._waiting, self._periods, index, past, due):
            self.regressions.learn(past, due, outcome)
            self.calibration.learn(past, due, outcome)

    def predict(
        self,
        level: float,
        free: float,
        baseline: Floats,
        features: Features,
        uncertainty: float,
        offset: float,
        logs: Floats,
    ) -> None:
        """Fill `logs` (H, KNOTS) with the distribution of the log pace, plus `offset`."""
        self.regressions.predict(level, free, baseline, features)
        self.calibration.place(self.regressions.now, uncertainty, offset, logs)

    def forget_centre(self) -> None:
        """For when the inputs so far were wrong."""
        self.regressions.forget_centre()
        self._periods.fill(NEVER)

    def hold(self, index: int, settled: int) -> None:
        """No outcome will come any more for the periods up to `settled`."""
        now = self.regressions.now
        _hold(self._horizons, self._every, self._waiting, self._periods, index, settled, now)


@kernel
def _take(waiting: Singles, periods: Integers, index: int, past: Floats, due: Integers) -> bool:
    for h in range(len(periods)):
        due[h] = 0
        for slot in range(periods.shape[1]):
            if periods[h, slot] == index:
                due[h] = 1
                for column in range(waiting.shape[2]):
                    past[h, column] = waiting[h, slot, column]
    return bool(due.any())


@kernel
def _hold(
    horizons: Integers,
    every: Integers,
    waiting: Singles,
    periods: Integers,
    index: int,
    settled: int,
    now: Floats,
) -> None:
    """A forecast that still waits is never pushed out, or the slowest trips would go unlearned."""
    for h in range(len(horizons)):
        slot = periods[h].argmin()
        if index % every[h] == 0 and periods[h, slot] <= settled:
            periods[h, slot] = index + horizons[h]
            for column in range(waiting.shape[2]):
                waiting[h, slot, column] = now[h, column]
