"""What the forecaster service would publish for past readings."""

import time
from collections import defaultdict, deque
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from typing import TYPE_CHECKING

from routecast.config import Config, Corridor
from routecast.engine.routing import Routing
from routecast.readings import Batch, Covariate, Reading, Reject

if TYPE_CHECKING:
    from routecast.engine.corridor import CorridorEngine
    from routecast.engine.outputs import Outputs

OnReject = Callable[[str, Reject], None]  # told the source, and what was turned away
END_OF_TIME = 2.0**50


def ignore(source: str, reject: Reject) -> None:
    pass


class Playback:
    """One corridor's engine, with the readings' own times for a clock.

    `covariates` are the corridor's own, in time order.
    """

    def __init__(
        self,
        corridor: Corridor,
        covariates: Sequence[Covariate],
        engine: "CorridorEngine | None" = None,
    ) -> None:
        from routecast.engine.corridor import CorridorEngine

        self.engine = engine or CorridorEngine(corridor)
        self._waiting = deque(covariates)

    def step(self, source: str, readings: list[Reading], on_reject: OnReject) -> "Outputs":
        # Not `add`, which could close a period before a repeat in the next batch is weighed.
        for reject in self.engine.join.add(readings):
            on_reject(source, reject)
        return self._close(readings[-1].start, on_reject)

    def finish(self, on_reject: OnReject) -> "Outputs":
        return self._close(END_OF_TIME, on_reject)

    def _close(self, until: float, on_reject: OnReject) -> "Outputs":
        for reject in self.engine.add_covariates(take_before(self._waiting, until)).rejects:
            on_reject("covariates", reject)
        return self.engine.tick(until)


def replay(
    config: Config,
    batches: Iterable[Batch],
    covariates: Iterable[Covariate] = (),
    on_reject: OnReject = ignore,
    engines: "Mapping[str, CorridorEngine] | None" = None,
) -> "Iterator[Outputs]":
    """Everything the forecaster service would publish for these readings.

    Pass `engines`, by corridor id, to go on from their state or to keep it.
    """
    own, given = by_corridor(covariates), engines or {}
    playbacks = {c.id: Playback(c, own[c.id], given.get(c.id)) for c in config.corridors}
    for source, corridor_id, readings in routed(config, batches, on_reject):
        yield playbacks[corridor_id].step(source, readings, on_reject)
    for playback in playbacks.values():
        yield playback.finish(on_reject)


def routed(
    config: Config, batches: Iterable[Batch], on_reject: OnReject
) -> Iterator[tuple[str, str, list[Reading]]]:
    """Source, corridor id and readings."""
    routing = Routing(config)
    for batch in batches:
        parts, rejects = routing.split(batch.readings, time.time())
        for reject in (*batch.rejects, *rejects):
            on_reject(batch.source, reject)
        for corridor_id, readings in parts.items():
            yield batch.source, corridor_id, readings


def by_corridor(covariates: Iterable[Covariate]) -> defaultdict[str, list[Covariate]]:
    """Each corridor's, in time order."""
    own = defaultdict(list)
    for covariate in sorted(covariates, key=lambda covariate: covariate.start):
        own[covariate.corridor_id].append(covariate)
    return own


def take_before(waiting: deque[Covariate], until: float) -> Iterator[Covariate]:
    while waiting and waiting[0].start < until:
        yield waiting.popleft()
