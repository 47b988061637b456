"""The backtest of every chosen route."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date
from functools import partial
from typing import NamedTuple

from routecast.config import Config, Corridor
from routecast.errors import InputError
from routecast.evaluation import gaps
from routecast.evaluation.backtest import RouteResult, backtest
from routecast.evaluation.walk import RouteRecord, Walk
from routecast.feeds.ordering.columns import Columns
from routecast.messages import ForecasterName
from routecast.offline.jobs import Plan
from routecast.offline.playback import OnReject, by_corridor, ignore
from routecast.offline.pool import Pool
from routecast.readings import Covariate, Reading


class _Road(NamedTuple):
    """A corridor to walk. With `dead`, it is one route's, and those detectors were taken off."""

    corridor: Corridor
    dead: tuple[str, ...] = ()


class _Skipped(NamedTuple):
    route_id: str
    cause: str


_Outcome = RouteResult | _Skipped | _Road


class _Backtesting:
    """One corridor's job. Its finish gives an outcome for each route."""

    def __init__(
        self,
        road: _Road,
        forecasters: Sequence[ForecasterName],
        covariates: Sequence[Covariate],
        score_from: date | None,
    ) -> None:
        self._walk = Walk(road.corridor, forecasters, covariates)
        self._dead, self._score_from = road.dead, score_from

    def step(self, source: str, readings: list[Reading], on_reject: OnReject) -> list[_Outcome]:
        self._walk.step(source, readings, on_reject)
        return []

    def finish(self, on_reject: OnReject) -> list[_Outcome]:
        return list(map(self._outcome, self._walk.finish(on_reject)))

    def _outcome(self, record: RouteRecord) -> _Outcome:
        if not self._dead and (dead := gaps.dead_detectors(record)):
            return _Road(gaps.without(record, dead), dead)
        try:
            return backtest(record, self._score_from, self._dead)
        except InputError as error:
            return _Skipped(record.route.id, str(error))


def backtest_routes(
    config: Config,
    chosen: Config,
    read: Callable[[], Iterable[Columns]],
    *,
    covariates: Sequence[Covariate] = (),
    particle: bool = False,
    score_from: date | None = None,
    on_reject: OnReject = ignore,
    workers: int = 1,
) -> tuple[list[RouteResult], dict[str, str]]:
    """The results for `chosen`, a part of `config`, and by route id why a route has none.

    `read` is called once, and once more if any route has dead detectors.
    """
    forecasters: list[ForecasterName] = ["adaptive", "gamma"]
    if particle or any(corridor.model.forecaster == "particle" for corridor in chosen.corridors):
        forecasters.append("particle")
    own = by_corridor(covariates)

    def plan(road: _Road) -> Plan:
        values = own[road.corridor.id]
        return Plan(road.corridor, partial(_Backtesting, road, forecasters, values, score_from))

    def outcomes(roads: Iterable[_Road], on_reject: OnReject) -> Iterator[_Outcome]:
        with Pool(config, list(map(plan, roads)), workers) as pool:
            return iter([each for some in pool.run(read(), on_reject) for each in some])

    found = list(outcomes(map(_Road, chosen.corridors), on_reject))
    if thinned := [each for each in found if isinstance(each, _Road)]:
        again = outcomes(thinned, ignore)  # the rejects were counted the first time
        found = [next(again) if isinstance(each, _Road) else each for each in found]
    results = [each for each in found if isinstance(each, RouteResult)]
    return results, dict(each for each in found if isinstance(each, _Skipped))
