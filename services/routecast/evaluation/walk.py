"""Walks through the readings once, with one engine for each forecaster, and keeps what they say."""

from array import array
from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import tee, zip_longest

import numpy as np

from routecast.config import Config, Corridor, Route
from routecast.errors import ConfigError
from routecast.messages import ForecasterName, RouteForecast
from routecast.model.arrays import LEVELS, Flags, Floats, Integers
from routecast.offline import OnReject, replay
from routecast.readings import Batch, Covariate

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
    """Every route's record. The engines move in step, so the readings are never all in memory."""
    first, *copies = tee(batches, len(forecasters))
    runs = [replay(_using(config, forecasters[0]), first, covariates, on_reject)]
    for name, copy in zip(forecasters[1:], copies, strict=True):
        runs.append(replay(_using(config, name), copy, covariates))

    ends: dict[str, list[int]] = defaultdict(list)
    speeds: dict[str, list[Floats]] = defaultdict(list)
    messages: dict[tuple[str, ForecasterName], array[float]] = defaultdict(lambda: array("d"))
    trips: dict[str, dict[float, float]] = defaultdict(dict)
    horizons = {corridor.id: len(corridor.horizon_periods) for corridor in config.corridors}
    for steps in zip_longest(*runs):
        for period in steps[0].periods if steps[0] else ():
            ends[period.corridor_id].append(int(period.as_of.timestamp()))
            speeds[period.corridor_id].append(np.array(period.speed_mph, dtype=float))
        for message in steps[0].forecasts if steps[0] else ():
            for trip in message.ended_trips:
                trips[message.route_id][trip.departure.timestamp()] = (
                    trip.observed_minutes or np.nan
                )
        for name, outputs in zip(forecasters, steps, strict=True):
            for message in outputs.forecasts if outputs else ():
                row = _numbers(message, horizons[message.corridor_id])
                messages[message.route_id, name].extend(row)

    for corridor in config.corridors:
        start = np.array(ends[corridor.id], dtype=np.int64) - corridor.period_seconds
        local_start = _on_local_clock(start, corridor)
        speed = np.array(speeds.pop(corridor.id, [])).reshape(-1, len(corridor.detectors))
        minutes = 60 * np.array(corridor.length_miles) / speed
        for route in corridor.all_routes:
            own = minutes[:, corridor.span(route)]
            published = {
                name: _published(messages[route.id, name], horizons[corridor.id])
                for name in forecasters
            }
            ended = np.array([trips[route.id].get(at, np.nan) for at in start.tolist()])
            yield RouteRecord(
                corridor, route, start, local_start, own, own.sum(axis=1), ended, published
            )


def _using(config: Config, forecaster: ForecasterName) -> Config:
    def switched(corridor: Corridor) -> Corridor:
        model = corridor.model.model_copy(update={"forecaster": forecaster})
        return corridor.model_copy(update={"model": model})

    return Config(corridors=tuple(map(switched, config.corridors)))


def _on_local_clock(start: Integers, corridor: Corridor) -> Integers:
    zone = corridor.zone
    offsets = (datetime.fromtimestamp(second, zone).utcoffset() for second in start.tolist())
    seconds: Integers = np.array([o.total_seconds() if o else 0 for o in offsets], np.int64)
    return start + seconds


def _numbers(message: RouteForecast, horizons: int) -> list[float]:
    paper = message.gamma_predictive
    row = [message.status == "warming_up", message.free_flow_minutes, message.on_time_minutes]
    row += [paper.alpha_star, paper.a, paper.b]
    for forecast in (*message.forecasts, *message.trip_forecasts):
        row += [*forecast.quantile_minutes.values(), forecast.on_time_probability]
    return row if message.forecasts else row + [np.nan] * (2 * horizons * _PER_HORIZON)


def _published(numbers: "array[float]", horizons: int) -> Published:
    rows = np.asarray(numbers).reshape(-1, _HEAD + 2 * horizons * _PER_HORIZON)
    warming_up, free_flow, on_time, alpha_star, a, b = rows[:, :_HEAD].T
    now, trip = rows[:, _HEAD:].reshape(-1, 2, horizons, _PER_HORIZON).swapaxes(0, 1)
    forecasts = now[..., :-1], now[..., -1], trip[..., :-1], trip[..., -1]
    return Published(warming_up > 0, free_flow, on_time, alpha_star, a, b, *forecasts)
