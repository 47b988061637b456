"""Replays a corridor's stored speeds, and writes what follows for its routes."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from typing import Any, TypeVar
from uuid import UUID

import numpy as np
from sqlalchemy import Connection, Engine, Row, text

from routecast.backfill import stored
from routecast.backfill.speeds import route_spans
from routecast.backfill.stored import Layout, Span
from routecast.config import Corridor, Route
from routecast.database.batch import Batch
from routecast.database.calendars import ZoneNames
from routecast.database.failures import transaction
from routecast.database.partitions import ensure_partitions
from routecast.database.roads import separate_roads
from routecast.database.store import write_batch
from routecast.database.tables import (
    CORRIDORS,
    DETAILS,
    DIFFERS,
    FORECASTS,
    LATEST,
    OBSERVATIONS,
    PERIODS,
    SPANS,
    TRIPS,
    upsert,
)
from routecast.engine.covariates import CovariateLog
from routecast.engine.forecasting import Forecasting
from routecast.engine.period import Speeds
from routecast.engine.results.times import route_times
from routecast.engine.results.types import RouteResult, RouteTimes
from routecast.engine.road import Road
from routecast.engine.standstill import Standstills
from routecast.messages import CorridorPeriod
from routecast.model.arrays import Floats, Integers
from routecast.offline.playback import take_before
from routecast.readings import Covariate

LEARNING = timedelta(weeks=8)  # before the first forecast that is missing
_THRESHOLDS = ("free_flow_minutes", "on_time_minutes")
_FORECASTS_AT_ONCE = 2000

Result = TypeVar("Result", RouteTimes, RouteResult)


@dataclass(frozen=True, slots=True)
class Replay:
    """A corridor learns from the periods of `read`, and writes those of `written`."""

    corridor: Corridor
    read: Span
    written: Span
    covariates: Sequence[Covariate]


def add_routes(connection: Connection, corridor: Corridor, as_of: datetime) -> None:
    """Makes new routes known, in the past too. What the service has described stays as it is."""
    nothing = [None] * len(corridor.detectors)
    described = CorridorPeriod(
        corridor_id=corridor.id,
        as_of=as_of,
        period_minutes=corridor.period_minutes,
        timezone=corridor.timezone,
        routes=route_spans(corridor),
        detector_ids=list(corridor.detector_ids),
        length_miles=list(corridor.length_miles),
        speed_mph=list(nothing),
        volume=list(nothing),
        holidays=corridor.holidays,
        extra_holidays=list(corridor.extra_holidays),
    )
    (batch := Batch(backfilled=True)).add(described)
    kept = (PERIODS, SPANS, CORRIDORS, DETAILS)
    new_only = {table: replace(table, replace_if="false") for table in kept}
    write_batch(connection, batch, ZoneNames(), new_only)
    query = text("""
        UPDATE routecast.segments SET route_ids = route_ids || CAST(:route AS text)
        WHERE layout_id = :layout AND detector_id = ANY (:ids)
    """)
    for layout_id, layout in stored.layouts(connection, corridor).items():
        for route in corridor.all_routes:
            ids = list(corridor.detector_ids[corridor.span(route)])
            listed = zip(layout.detector_ids, layout.length_miles, strict=True)
            shared = [segment for segment in listed if segment[0] in ids]
            if not layout.segments(route.id) and _are_its_segments(corridor, route, shared):
                connection.execute(query, {"route": route.id, "layout": layout_id, "ids": ids})
                separate_roads(connection, [route.id])


def unpublished(connection: Connection, corridor: Corridor, span: Span) -> Span | None:
    """From the first to the last period in which one of the routes has no published forecast."""
    query = text(f"""
        SELECT min(as_of), max(as_of) FROM (
            SELECT id, as_of FROM unnest(CAST(:routes AS text[])) AS id, {stored.PERIODS}
            EXCEPT
            SELECT route_id, as_of FROM routecast.observations
            WHERE route_id = ANY (:routes) AND as_of > :after AND as_of <= :until
                AND backfilled IS NOT TRUE
        ) missing
    """)
    routes = [route.id for route in corridor.all_routes]
    first, last = connection.execute(query, span.of(corridor) | {"routes": routes}).one()
    return Span(first - timedelta(seconds=1), last) if first else None


def write_times(
    engine: Engine, advance: Callable[[int], None], job: Replay, revising: bool, replacing: bool
) -> int:
    """Snapshots and trips. Returns how many were added or changed.

    Unless `revising`, it only adds what is missing, the estimates of version 1's rows included.
    """
    changed, corridor, road = 0, job.corridor, Road(job.corridor)

    def observe(speeds: Speeds) -> list[RouteTimes]:
        known = road.observe(speeds)
        return [
            each for route in corridor.all_routes for each in route_times(corridor, route, known)
        ]

    for times in _replayed(engine, advance, job, road.covariates, observe):
        batch = Batch(backfilled=True)
        for each in times:
            batch.add_times(each)
        with transaction(engine) as connection:
            ensure_partitions(connection, batch.times)
        with transaction(engine) as connection:
            for table in (OBSERVATIONS, TRIPS):
                rows = batch.rows(table)
                for route in sorted(job.corridor.all_routes, key=lambda route: route.id):
                    # A threshold that the corridor file sets today does not reach into the past.
                    given = [name for name in _THRESHOLDS if getattr(route, name) and not replacing]
                    rule = replace(table, replace_if=DIFFERS, kept=("backfilled", *given))
                    if not revising:
                        kept = ("backfilled", "observed_minutes", *_THRESHOLDS)
                        rule = replace(table, replace_if="stored.measured_share IS NULL", kept=kept)
                    own = [row for row in rows if row["route_id"] == route.id]
                    changed += upsert(connection, rule, own)
    return changed


def write_forecasts(engine: Engine, advance: Callable[[int], None], job: Replay) -> int:
    """Marked as backfilled, and only where none was published. Returns how many are new."""
    query = text("""
        SELECT route_id, as_of FROM routecast.observations
        WHERE route_id = ANY (:routes) AND as_of BETWEEN :first AND :last AND backfilled IS NOT TRUE
    """)
    changed, routes = 0, [route.id for route in job.corridor.all_routes]
    forecasting = Forecasting(job.corridor)
    covariates = forecasting.road.covariates
    for forecasts in _replayed(engine, advance, job, covariates, forecasting.results):
        values = {"routes": routes, "first": forecasts[0].as_of, "last": forecasts[-1].as_of}
        with transaction(engine) as connection:
            published = {(route, as_of) for route, as_of in connection.execute(query, values)}
            batch = Batch(backfilled=True)
            for forecast in forecasts:
                if (forecast.route_id, forecast.as_of) not in published:
                    batch.add(forecast.as_message())
            ensure_partitions(connection, batch.times)
        with transaction(engine) as connection:
            changed += upsert(connection, FORECASTS, batch.rows(FORECASTS))
            upsert(connection, LATEST, batch.rows(LATEST))
    return changed


def _replayed(
    engine: Engine,
    advance: Callable[[int], None],
    job: Replay,
    covariates: CovariateLog,
    stage: Callable[[Speeds], list[Result]],
) -> Iterator[list[Result]]:
    """The stage's results in the written span, but not where a route was another road then."""
    corridor, standstills = job.corridor, Standstills(job.corridor)
    waiting = deque(sorted(job.covariates, key=lambda value: value.start))
    layouts: dict[UUID, Layout] = {}
    fitting: dict[UUID, set[str]] = {}
    at_once = max(_FORECASTS_AT_ONCE // len(corridor.all_routes), 1)
    for rows in stored.periods(engine, corridor, job.read, at_once):
        if any(row.layout_id not in layouts for row in rows):
            with transaction(engine) as connection:
                layouts = stored.layouts(connection, corridor)
            fitting = {key: _fitting(corridor, each) for key, each in layouts.items()}
        covariates.add(take_before(waiting, rows[-1].as_of.timestamp()))
        routes = {row.as_of: fitting[row.layout_id] for row in rows if row.as_of in job.written}
        results = stage(standstills.of_published(*_as_tables(corridor, rows, layouts)))
        if wanted := [each for each in results if each.route_id in routes.get(each.as_of, ())]:
            yield wanted
        advance(len(rows))


def _as_tables(
    corridor: Corridor, rows: list[Row[Any]], layouts: dict[UUID, Layout]
) -> tuple[Integers, Integers, Floats, Floats]:
    """The periods' indices and starts, and today's detectors' speeds and volumes."""
    column = {name: j for j, name in enumerate(corridor.detector_ids)}
    mph, volume = np.full((2, len(rows), len(column) + 1), np.nan)  # the last is for removed ones
    for t, row in enumerate(rows):
        own = [column.get(name, -1) for name in layouts[row.layout_id].detector_ids]
        mph[t, own], volume[t, own] = row.speed_mph, row.volume
    seconds = corridor.period_seconds
    start = np.array([row.as_of.timestamp() for row in rows], np.int64) - seconds
    return (
        (start - corridor.period_origin) // seconds,
        start,
        mph[:, :-1].copy(),
        volume[:, :-1].copy(),
    )


def _fitting(corridor: Corridor, layout: Layout) -> set[str]:
    """The routes that were then what they are now, or that did not exist."""
    return {
        route.id
        for route in corridor.all_routes
        if (
            _are_its_segments(corridor, route, segments)
            if (segments := layout.segments(route.id))
            else set(corridor.detector_ids[corridor.span(route)]) & set(layout.detector_ids)
        )
    }


def _are_its_segments(corridor: Corridor, route: Route, segments: list[tuple[str, float]]) -> bool:
    span = corridor.span(route)
    return tuple(name for name, _ in segments) == corridor.detector_ids[span] and bool(
        np.allclose([miles for _, miles in segments], corridor.length_miles[span])
    )
