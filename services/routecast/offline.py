"""Runs the engine over time-ordered batches, without Kafka."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping

import numpy as np

from routecast.config import Config, Corridor
from routecast.engine.corridor import CorridorEngine
from routecast.engine.covariates import CovariateLog
from routecast.engine.health import DetectorHealth
from routecast.engine.join import PeriodJoin
from routecast.engine.outputs import Outputs
from routecast.engine.period import History, Period
from routecast.engine.routing import Routing
from routecast.engine.standstill import Standstills
from routecast.errors import InputError
from routecast.readings import Batch, Covariate, Reading, Reject

OnReject = Callable[[str, Reject], None]  # told the source, and what was turned away
END_OF_TIME = 2.0**50


def _ignore(source: str, reject: Reject) -> None:
    pass


def replay(
    config: Config,
    batches: Iterable[Batch],
    covariates: Iterable[Covariate] = (),
    on_reject: OnReject = _ignore,
    engines: Mapping[str, CorridorEngine] | None = None,
) -> Iterator[Outputs]:
    """Everything the forecaster service would publish for these readings.

    Pass `engines`, by corridor id, to go on from their state or to keep it.
    """
    engines = engines or {corridor.id: CorridorEngine(corridor) for corridor in config.corridors}
    waiting = _by_corridor(covariates)

    def close(corridor_id: str, until: float) -> Outputs:
        engine = engines[corridor_id]
        due = _take_before(waiting[corridor_id], until)
        for reject in engine.add_covariates(due).rejects:
            on_reject("covariates", reject)
        return engine.tick(until)

    for source, corridor_id, readings in _routed(config, batches, on_reject):
        # Not `add`, which could close a period before a repeat in the next batch is weighed.
        for reject in engines[corridor_id].join.add(readings):
            on_reject(source, reject)
        yield close(corridor_id, readings[-1].start)
    for corridor_id in engines:
        yield close(corridor_id, END_OF_TIME)


def history(
    corridor: Corridor,
    batches: Iterable[Batch],
    covariates: Iterable[Covariate] = (),
    on_reject: OnReject = _ignore,
) -> History:
    """One corridor's closed periods, joined and cleared of faults as the engine does it.

    Readings of other detectors are reported as unknown. Raises InputError if none is usable.
    """
    log, waiting = CovariateLog(corridor.covariates), _by_corridor(covariates)[corridor.id]
    health, standstills = DetectorHealth(corridor), Standstills(corridor)
    index, start, speeds, now, ahead = [], [], [], [], []
    for period in _periods(corridor, batches, on_reject):
        for reject in log.add(_take_before(waiting, period.end)):
            on_reject("covariates", reject)
        index.append(period.index)
        start.append(period.start)
        faulty, _ = health.check(period)
        speeds.append(standstills.speeds(period, faulty))
        now.append(log.in_force(period.start, period.end))
        ahead.append(log.in_force(period.end, period.end))
        log.forget_before(period.end)
    if not index:
        raise InputError(f'No usable reading is from a detector of corridor "{corridor.id}".')
    minutes = 60 * np.array(corridor.length_miles) / np.array(speeds)
    return History(np.array(index), np.array(start), minutes, np.array(now), np.array(ahead))


def _periods(corridor: Corridor, batches: Iterable[Batch], on_reject: OnReject) -> Iterator[Period]:
    join = PeriodJoin(corridor)
    for source, _, readings in _routed(Config(corridors=(corridor,)), batches, on_reject):
        for reject in join.add(readings):
            on_reject(source, reject)
        yield from join.close_through(join.index_at(readings[-1].start) - 1)
    yield from join.close_through(join.index_at(END_OF_TIME))


def _routed(
    config: Config, batches: Iterable[Batch], on_reject: OnReject
) -> Iterator[tuple[str, str, list[Reading]]]:
    routing = Routing(config)
    for batch in batches:
        routed, rejects = routing.split(batch.readings, time.time())
        for reject in (*batch.rejects, *rejects):
            on_reject(batch.source, reject)
        for corridor_id, readings in routed.items():
            yield batch.source, corridor_id, readings


def _by_corridor(covariates: Iterable[Covariate]) -> dict[str, deque[Covariate]]:
    waiting: dict[str, deque[Covariate]] = defaultdict(deque)
    for covariate in sorted(covariates, key=lambda covariate: covariate.start):
        waiting[covariate.corridor_id].append(covariate)
    return waiting


def _take_before(waiting: deque[Covariate], until: float) -> Iterator[Covariate]:
    while waiting and waiting[0].start < until:
        yield waiting.popleft()
