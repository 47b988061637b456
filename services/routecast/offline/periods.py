"""Past readings as periods of believed speeds, for whatever needs no whole engine."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from routecast.config import Config, Corridor
from routecast.errors import InputError
from routecast.messages import HealthChange
from routecast.offline.playback import (
    END_OF_TIME,
    OnReject,
    by_corridor,
    ignore,
    routed,
    take_before,
)
from routecast.readings import Batch, Covariate, Reading

if TYPE_CHECKING:
    from routecast.engine.period import History, Speeds

Screened = Iterator[tuple["Speeds", list[HealthChange]]]


class Measuring:
    """The engine's first two stages, with the readings' own times for a clock."""

    def __init__(self, corridor: Corridor) -> None:
        from routecast.engine.joining.join import PeriodJoin
        from routecast.engine.screening import Screening

        self._join, self._screening = PeriodJoin(corridor), Screening(corridor)

    def step(self, source: str, readings: list[Reading], on_reject: OnReject) -> Screened:
        for reject in self._join.add(readings):
            on_reject(source, reject)
        return self._close(readings[-1].start)

    def finish(self) -> Screened:
        return self._close(END_OF_TIME)

    def _close(self, until: float) -> Screened:
        return map(self._screening.check, self._join.close_through(self._join.index_at(until) - 1))


def measured(
    corridor: Corridor, batches: Iterable[Batch], on_reject: OnReject = ignore
) -> Screened:
    """Readings of other corridors' detectors are reported as unknown."""
    measuring = Measuring(corridor)
    for source, _, readings in routed(Config(corridors=(corridor,)), batches, on_reject):
        yield from measuring.step(source, readings, on_reject)
    yield from measuring.finish()


def history(
    corridor: Corridor,
    batches: Iterable[Batch],
    covariates: Iterable[Covariate] = (),
    on_reject: OnReject = ignore,
) -> "History":
    """All of one corridor's periods as one table. Raises InputError if no reading is usable."""
    from routecast.engine.covariates import CovariateLog
    from routecast.engine.period import History

    log, waiting = CovariateLog(corridor.covariates), deque(by_corridor(covariates)[corridor.id])
    index, start, mph, now, ahead = [], [], [], [], []
    for speeds, _ in measured(corridor, batches, on_reject):
        index += speeds.period.tolist()
        start += speeds.start.tolist()
        mph.append(speeds.mph)
        for begins in speeds.start.tolist():
            end = begins + corridor.period_seconds
            for reject in log.add(take_before(waiting, end)):
                on_reject("covariates", reject)
            now.append(log.in_force(begins, end))
            ahead.append(log.in_force(end, end))
            log.forget_before(end)
    if not index:
        raise InputError(f'No usable reading is from a detector of corridor "{corridor.id}".')
    minutes = 60 * np.array(corridor.length_miles) / np.vstack(mph)
    return History(np.array(index), np.array(start), minutes, np.array(now), np.array(ahead))
