"""Replays a corridor's stored speeds, and writes what follows for its routes."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from uuid import UUID

import numpy as np
from sqlalchemy import Connection, Engine, text

from routecast.backfill import stored
from routecast.backfill.speeds import route_spans, without_forecaster
from routecast.backfill.stored import Layout, Span
from routecast.config import Config, Corridor, Route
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
from routecast.messages import CorridorPeriod, RouteForecast
from routecast.offline import replay
from routecast.readings import Batch as Readings
from routecast.readings import Covariate, Reading

LEARNING = timedelta(weeks=8)  # before the first forecast that is missing
_THRESHOLDS = ("free_flow_minutes", "on_time_minutes")
_FORECASTS_AT_ONCE = 2000


@dataclass(frozen=True, slots=True)
class Replay:
    """Some routes of a corridor learn from the periods of `read`, and write those of `written`."""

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
    changed = 0
    for forecasts in _forecasts(
        engine, advance, replace(job, corridor=without_forecaster(job.corridor))
    ):
        batch = Batch(backfilled=True)
        for forecast in forecasts:
            batch.add_times(forecast)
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
    for forecasts in _forecasts(engine, advance, job):
        values = {"routes": routes, "first": forecasts[0].as_of, "last": forecasts[-1].as_of}
        with transaction(engine) as connection:
            published = {(route, as_of) for route, as_of in connection.execute(query, values)}
            batch = Batch(backfilled=True)
            for forecast in forecasts:
                if (forecast.route_id, forecast.as_of) not in published:
                    batch.add(forecast)
            ensure_partitions(connection, batch.times)
        with transaction(engine) as connection:
            changed += upsert(connection, FORECASTS, batch.rows(FORECASTS))
            upsert(connection, LATEST, batch.rows(LATEST))
    return changed


def _forecasts(
    engine: Engine, advance: Callable[[int], None], job: Replay
) -> Iterator[list[RouteForecast]]:
    """Those of the written span, but for periods in which a route was another stretch of road."""
    corridor = job.corridor.model_copy(update={"exclude_faulty_detectors": False})  # they are out
    layouts: dict[UUID, Layout] = {}
    fitting: dict[UUID, set[str]] = {}
    waiting: dict[datetime, set[str]] = {}  # the routes to write, for each period that is open

    def batches() -> Iterator[Readings]:
        seconds, known = float(corridor.period_seconds), set(corridor.detector_ids)
        for rows in stored.periods(engine, corridor, job.read):
            if any(row.layout_id not in layouts for row in rows):
                with transaction(engine) as connection:
                    layouts.update(stored.layouts(connection, corridor))
                fitting.update({key: _fitting(corridor, each) for key, each in layouts.items()})
            readings: list[Reading] = []
            for row in rows:
                start, ids = row.as_of.timestamp() - seconds, layouts[row.layout_id].detector_ids
                if row.as_of in job.written:
                    waiting[row.as_of] = fitting[row.layout_id]
                for name, speed, volume in zip(ids, row.speed_mph, row.volume, strict=True):
                    if name in known:
                        readings.append(Reading(name, start, speed, seconds, volume))
            step = len(known) * max(_FORECASTS_AT_ONCE // len(corridor.all_routes), 1)
            for first in range(0, len(readings), step):
                yield Readings("stored speeds", readings[first : first + step])
            advance(len(rows))

    for outputs in replay(Config(corridors=(corridor,)), batches(), job.covariates):
        routes = {period.as_of: waiting.pop(period.as_of, ()) for period in outputs.periods}
        if wanted := [f for f in outputs.forecasts if f.route_id in routes[f.as_of]]:
            yield wanted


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
