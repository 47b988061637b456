"""Past readings as periods, for fitting."""

from collections import deque
from collections.abc import Iterable, Iterator
from typing import TYPE_CHECKING

import numpy as np

from routecast.config import Config, Corridor
from routecast.errors import InputError
from routecast.offline.playback import (
    END_OF_TIME,
    OnReject,
    by_corridor,
    ignore,
    routed,
    take_before,
)
from routecast.readings import Batch, Covariate

if TYPE_CHECKING:
    from routecast.engine.period import History, Periods


def history(
    corridor: Corridor,
    batches: Iterable[Batch],
    covariates: Iterable[Covariate] = (),
    on_reject: OnReject = ignore,
) -> "History":
    """One corridor's closed periods, joined and cleared of faults as the engine does it.

    Readings of other detectors are reported as unknown. Raises InputError if none is usable.
    """
    from routecast.engine.covariates import CovariateLog
    from routecast.engine.health import DetectorHealth
    from routecast.engine.period import History
    from routecast.engine.standstill import Standstills

    log, waiting = CovariateLog(corridor.covariates), deque(by_corridor(covariates)[corridor.id])
    health, standstills = DetectorHealth(corridor), Standstills(corridor)
    index, start, speeds, now, ahead = [], [], [], [], []
    for periods in _periods(corridor, batches, on_reject):
        index += periods.period.tolist()
        start += periods.start.tolist()
        speeds.append(standstills.speeds(periods, health.check(periods)[0])[0])
        for begins in periods.start.tolist():
            end = begins + corridor.period_seconds
            for reject in log.add(take_before(waiting, end)):
                on_reject("covariates", reject)
            now.append(log.in_force(begins, end))
            ahead.append(log.in_force(end, end))
            log.forget_before(end)
    if not index:
        raise InputError(f'No usable reading is from a detector of corridor "{corridor.id}".')
    minutes = 60 * np.array(corridor.length_miles) / np.vstack(speeds)
    return History(np.array(index), np.array(start), minutes, np.array(now), np.array(ahead))


def _periods(
    corridor: Corridor, batches: Iterable[Batch], on_reject: OnReject
) -> "Iterator[Periods]":
    from routecast.engine.joining.join import PeriodJoin

    join = PeriodJoin(corridor)
    for source, _, readings in routed(Config(corridors=(corridor,)), batches, on_reject):
        for reject in join.add(readings):
            on_reject(source, reject)
        yield from join.close_through(join.index_at(readings[-1].start) - 1)
    yield from join.close_through(join.index_at(END_OF_TIME))
