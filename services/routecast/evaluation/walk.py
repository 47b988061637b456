"""Walks through the readings once, with each forecaster, and keeps what they say."""

from array import array
from collections import defaultdict, deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from typing import TYPE_CHECKING

import numpy as np
from msgspec.structs import astuple

from routecast.config import Config, Corridor, Route
from routecast.errors import ConfigError
from routecast.messages import ForecasterName
from routecast.model.arrays import LEVELS, Flags, Floats, Integers
from routecast.offline.periods import Measuring, Screened
from routecast.offline.playback import OnReject, by_corridor, routed, take_before
from routecast.readings import Batch, Covariate, Reading

if TYPE_CHECKING:
    from routecast.engine.results.types import RouteResult

_HEAD = 6  # numbers in a recorded message before its horizons
_PER_HORIZON = len(LEVELS) + 1


@dataclass(frozen=True, slots=True)
class Published:
    """One forecaster's messages for a route after T periods, at H horizons. NaN where stale."""

    warming_up: Flags  # (T,)
    free_flow_minutes: Floats  # (T,)
    on_time_minutes: Floats  # (T,)
    alpha_star: Floats  # (T,), this and the next two from `gamma_predictive`
    a: Floats
    b: Floats
    quantile_minutes: Floats  # (T, H, 19)
    on_time_probability: Floats  # (T, H)
    trip_quantile_minutes: Floats
    trip_on_time_probability: Floats


@dataclass(frozen=True, slots=True)
class RouteRecord:
    """A route of m segments over the T periods that the engine closed."""

    corridor: Corridor
    route: Route
    start: Integers  # (T,), epoch seconds
    local_start: Integers  # (T,), the same on the local clock
    segment_minutes: Floats  # (T, m), NaN where not measured
    minutes: Floats  # (T,), NaN unless every segment was measured
    trip_minutes: Floats  # (T,), by departure; NaN unless all of the trip was measured
    published: dict[ForecasterName, Published]

    @property
    def detector_ids(self) -> tuple[str, ...]:
        return self.corridor.detector_ids[self.corridor.span(self.route)]


def select(config: Config, corridor_id: str | None, route_id: str | None) -> Config:
    """The config cut down to one corridor or one route, if either is named."""
    corridors = [corridor for corridor in config.corridors if corridor_id in (None, corridor.id)]
    if not corridors:
        known = ", ".join(corridor.id for corridor in config.corridors)
        raise ConfigError(f'--corridor: the config has no "{corridor_id}". Choose from: {known}.')
    if route_id is None:
        return Config(corridors=tuple(corridors))
    for corridor in corridors:
        for route in corridor.all_routes:
            if route.id == route_id:
                return Config(corridors=(corridor.model_copy(update={"routes": (route,)}),))
    known = ", ".join(route.id for corridor in corridors for route in corridor.all_routes)
    raise ConfigError(f'--route: no route "{route_id}". Choose from: {known}.')


def only_for(chosen: Config, config: Config, batches: Iterable[Batch]) -> Iterator[Batch]:
    """Without the readings of the corridors not chosen, which would be rejected as unknown."""
    others = {name for corridor in config.corridors for name in corridor.detector_ids}
    others -= {name for corridor in chosen.corridors for name in corridor.detector_ids}
    for batch in batches:
        kept = [reading for reading in batch.readings if reading.detector_id not in others]
        yield Batch(batch.source, kept, batch.rejects)


def walk(
    config: Config,
    batches: Iterable[Batch],
    forecasters: Sequence[ForecasterName],
    covariates: Sequence[Covariate],
    on_reject: OnReject,
) -> Iterator[RouteRecord]:
    """Every route's record, from this process alone."""
    own = by_corridor(covariates)
    walks = {c.id: Walk(c, forecasters, own[c.id]) for c in config.corridors}
    for source, corridor_id, readings in routed(config, batches, on_reject):
        walks[corridor_id].step(source, readings, on_reject)
    for each in walks.values():
        yield from each.finish(on_reject)


class Walk:
    """One corridor's forecasters. They move in step, so the readings are never all in memory."""

    def __init__(
        self,
        corridor: Corridor,
        forecasters: Sequence[ForecasterName],
        covariates: Sequence[Covariate],
    ) -> None:
        from routecast.engine.forecasting import Forecasting

        self._corridor, self._measuring = corridor, Measuring(corridor)
        self._runs = {name: Forecasting(corridor, name) for name in forecasters}
        self._covariates = deque(covariates)
        self._horizons = len(corridor.horizon_periods)
        self._starts: list[int] = []
        self._speeds: list[Floats] = []
        self._messages: dict[tuple[str, str], array[float]] = defaultdict(lambda: array("d"))
        self._trips: dict[str, dict[float, float]] = defaultdict(dict)

    def step(self, source: str, readings: list[Reading], on_reject: OnReject) -> None:
        self._forecast(self._measuring.step(source, readings, on_reject), on_reject)

    def finish(self, on_reject: OnReject) -> Iterator[RouteRecord]:
        self._forecast(self._measuring.finish(), on_reject)
        corridor = self._corridor
        start = np.array(self._starts, dtype=np.int64)
        local_start = _on_local_clock(start, corridor)
        speed, self._speeds = np.array(self._speeds).reshape(-1, len(corridor.detectors)), []
        minutes = 60 * np.array(corridor.length_miles) / speed
        for route in corridor.all_routes:
            own = minutes[:, corridor.span(route)]
            published = {
                name: _published(self._messages[route.id, name], self._horizons)
                for name in self._runs
            }
            ended = np.array([self._trips[route.id].get(at, np.nan) for at in start.tolist()])
            yield RouteRecord(
                corridor, route, start, local_start, own, own.sum(axis=1), ended, published
            )

    def _forecast(self, screened: Screened, on_reject: OnReject) -> None:
        for speeds, _ in screened:
            self._starts += speeds.start.tolist()
            self._speeds += list(speeds.mph)
            end = self._starts[-1] + self._corridor.period_seconds
            known = list(take_before(self._covariates, end))
            # Each forecaster has its own copy of the road, and they all reject the same.
            rejects, *_ = [run.road.covariates.add(known) for run in self._runs.values()]
            for reject in rejects:
                on_reject("covariates", reject)
            for run in self._runs.values():
                for result in run.results(speeds):
                    self._keep(result)

    def _keep(self, result: "RouteResult") -> None:
        self._messages[result.route_id, result.forecaster].extend(_numbers(result, self._horizons))
        for trip in result.ended_trips:
            self._trips[result.route_id][trip.departure.timestamp()] = (
                trip.observed_minutes or np.nan
            )


def _on_local_clock(start: Integers, corridor: Corridor) -> Integers:
    zone = corridor.zone
    offsets = (datetime.fromtimestamp(second, zone).utcoffset() for second in start.tolist())
    seconds: Integers = np.array([o.total_seconds() if o else 0 for o in offsets], np.int64)
    return start + seconds


def _numbers(message: "RouteResult", horizons: int) -> list[float]:
    paper = message.gamma_predictive
    row = [message.status == "warming_up", message.free_flow_minutes, message.on_time_minutes]
    row += [paper.alpha_star, paper.a, paper.b]
    for forecast in (*message.forecasts, *message.trip_forecasts):
        row += [*astuple(forecast.quantile_minutes), forecast.on_time_probability]
    return row if message.forecasts else row + [np.nan] * (2 * horizons * _PER_HORIZON)


def _published(numbers: "array[float]", horizons: int) -> Published:
    rows = np.asarray(numbers).reshape(-1, _HEAD + 2 * horizons * _PER_HORIZON)
    warming_up, free_flow, on_time, alpha_star, a, b = rows[:, :_HEAD].T
    now, trip = rows[:, _HEAD:].reshape(-1, 2, horizons, _PER_HORIZON).swapaxes(0, 1)
    forecasts = now[..., :-1], now[..., -1], trip[..., :-1], trip[..., -1]
    return Published(warming_up > 0, free_flow, on_time, alpha_star, a, b, *forecasts)
