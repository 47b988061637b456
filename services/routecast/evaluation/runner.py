"""The backtest of every chosen route."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from datetime import date

from routecast.config import Config
from routecast.errors import InputError
from routecast.evaluation import gaps
from routecast.evaluation.backtest import RouteResult, backtest
from routecast.evaluation.walk import RouteRecord, only_for, walk
from routecast.messages import ForecasterName
from routecast.offline import OnReject
from routecast.readings import Batch, Covariate


def backtest_routes(
    config: Config,
    chosen: Config,
    read: Callable[[], Iterable[Batch]],
    *,
    covariates: Sequence[Covariate] = (),
    particle: bool = False,
    score_from: date | None = None,
    on_reject: OnReject = lambda source, reject: None,
) -> tuple[list[RouteResult], dict[str, str]]:
    """The results for `chosen`, a part of `config`, and by route id why a route has none.

    `read` is called once, and once more for each route that has dead detectors.
    """
    forecasters: list[ForecasterName] = ["adaptive", "gamma"]
    if particle or any(corridor.model.forecaster == "particle" for corridor in chosen.corridors):
        forecasters.append("particle")

    def records(part: Config, on_reject: OnReject) -> Iterator[RouteRecord]:
        return walk(part, only_for(part, config, read()), forecasters, covariates, on_reject)

    results, skipped = [], {}
    for record in records(chosen, on_reject):
        if dead := gaps.dead_detectors(record):
            thinned = Config(corridors=(gaps.without(record, dead),))
            (record,) = records(thinned, lambda source, reject: None)  # counted the first time
        try:
            results.append(backtest(record, score_from, dead))
        except InputError as error:
            skipped[record.route.id] = str(error)
    return results, skipped
