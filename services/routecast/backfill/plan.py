"""Checks that a backfill fits the database, and then takes it through its steps."""

from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import UTC, date, datetime, timedelta
from functools import partial

from sqlalchemy import Connection, Engine, text

from routecast.backfill import routes, stored
from routecast.backfill.speeds import Merged, merge_speeds
from routecast.backfill.spool import Spool
from routecast.backfill.stored import Span
from routecast.backfill.workers import Job, Workers
from routecast.config import Config, Corridor
from routecast.database.deletion import local_range
from routecast.database.failures import transaction
from routecast.database.roads import refuse_other_roads
from routecast.errors import InputError
from routecast.readings import Covariate

Progress = Callable[[str, int, int], None]  # the step, and its periods: done, and in all
_ALWAYS = Span(*local_range(None, None, UTC))
_LOCKS = 0x726F7574


@dataclass(frozen=True, slots=True)
class Backfill:
    corridors: Sequence[Corridor]
    spools: Mapping[str, Spool] | None  # None works from the stored speeds alone
    days: tuple[date | None, date | None] = (None, None)
    covariates: Sequence[Covariate] = ()
    replacing: bool = False


@dataclass(slots=True)
class Done:
    merged: list[Merged] = field(default_factory=list)
    times: int = 0
    forecasts: int = 0


def run(backfill: Backfill, engine: Engine, workers: Workers, progress: Progress) -> Done:
    """Raises InputError or ConfigError, before anything is written, if it does not fit."""
    done = Done()
    with _alone(engine, backfill.corridors):
        spans = _check(backfill, engine)
        if spools := backfill.spools:
            merging: list[Job[Merged]] = [
                partial(merge_speeds, corridor=c, spool=spools[c.id], replacing=backfill.replacing)
                for c in backfill.corridors
            ]
            total = sum(
                int(spools[c.id].last - spools[c.id].first) // c.period_seconds + 1
                for c in backfill.corridors
            )
            done.merged = workers.run(merging, lambda n: progress("Storing speeds", n, total))
        forecasts, times, periods = _replays(backfill, engine, spans)
        counts = workers.run(forecasts + times, lambda n: progress("Timing routes", n, periods))
        done.forecasts, done.times = sum(counts[: len(forecasts)]), sum(counts[len(forecasts) :])
    return done


@contextmanager
def _alone(engine: Engine, corridors: Sequence[Corridor]) -> Iterator[None]:
    """The locks go with the connection, so a killed backfill leaves none."""
    query = text("SELECT pg_try_advisory_xact_lock(:kind, hashtext(:corridor))")
    with transaction(engine) as connection:
        connection.execute(text("SET LOCAL idle_in_transaction_session_timeout = 0"))
        for corridor in corridors:
            if not connection.scalar(query, {"kind": _LOCKS, "corridor": corridor.id}):
                raise InputError(f'Another backfill of corridor "{corridor.id}" is running.')
        yield


def _check(backfill: Backfill, engine: Engine) -> dict[str, Span]:
    """The periods that it is about, for each corridor that has any."""
    refuse_other_roads(engine, Config(corridors=tuple(backfill.corridors)))
    spans = {}
    with transaction(engine) as connection:
        for corridor in backfill.corridors:
            if backfill.spools is None:
                span = Span(*local_range(*backfill.days, corridor.zone))
                if stored.count_periods(connection, corridor, span):
                    spans[corridor.id] = span
            else:
                spans[corridor.id] = span = _span_of(backfill.spools[corridor.id], corridor)
                _check_periods(connection, corridor, span)
    if not spans:
        names = ", ".join(f'"{corridor.id}"' for corridor in backfill.corridors[:10])
        within = " in that range" if any(backfill.days) else ""
        raise InputError(
            f"The database has no speeds of {names}{within}, at the config's period. "
            "Give a file of readings."
        )
    return spans


def _span_of(spool: Spool, corridor: Corridor) -> Span:
    seconds, origin = corridor.period_seconds, corridor.period_origin
    first, last = (at - (at - origin) % seconds for at in (spool.first, spool.last))
    return Span(datetime.fromtimestamp(first, UTC), datetime.fromtimestamp(last + seconds, UTC))


def _check_periods(connection: Connection, corridor: Corridor, span: Span) -> None:
    query = text(f"""
        SELECT as_of, period_minutes FROM {stored.PERIODS}
            AND as_of - period_minutes * interval '1 minute' < :end AND period_minutes <> :minutes
        LIMIT 1
    """)
    values = Span(span.after, span.until + timedelta(days=1)).of(corridor)
    values |= {"end": span.until, "minutes": corridor.period_minutes}
    if other := connection.execute(query, values).first():
        raise InputError(
            f'Corridor "{corridor.id}" is stored in periods of {other.period_minutes:g} min on '
            f"{other.as_of.astimezone(corridor.zone):%Y-%m-%d}, and the config has "
            f"{corridor.period_minutes:g}. Leave those days out with --from and --to, or delete "
            "them with `routecast reset`."
        )


def _replays(
    backfill: Backfill, engine: Engine, spans: Mapping[str, Span]
) -> tuple[list[Job[int]], list[Job[int]], int]:
    """The jobs that make forecasts, those that make times, and the periods that all will read."""
    forecasts: list[Job[int]] = []
    times: list[Job[int]] = []
    periods, with_file = 0, backfill.spools is not None
    newest = text(f"SELECT max(as_of) FROM {stored.PERIODS}")
    for corridor in (each for each in backfill.corridors if each.id in spans):
        span = spans[corridor.id]
        covariates = [value for value in backfill.covariates if value.corridor_id == corridor.id]
        with transaction(engine) as connection:
            if (end := connection.scalar(newest, _ALWAYS.of(corridor))) is None:
                continue
            routes.add_routes(connection, corridor, end)
        with transaction(engine) as connection:  # apart, since the recorder waits for the first
            # Free flow and estimates are learned from all that came before. So new speeds change
            # every later period too, and only a replay from the very start gives one run's figures.
            written = Span(span.after, end) if with_file else span
            read = Span(_ALWAYS.after, written.until)
            job = routes.Replay(corridor, read, written, covariates)
            revising, replacing = with_file or backfill.replacing, backfill.replacing
            times.append(
                partial(routes.write_times, job=job, revising=revising, replacing=replacing)
            )
            periods += stored.count_periods(connection, corridor, read)
            if missing := routes.unpublished(connection, corridor, span):
                learning = Span(missing.after - routes.LEARNING, missing.until)
                job = routes.Replay(corridor, learning, missing, covariates)
                forecasts.append(partial(routes.write_forecasts, job=job))
                periods += stored.count_periods(connection, corridor, learning)
    return forecasts, times, periods
