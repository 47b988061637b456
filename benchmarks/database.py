"""Query times and sizes with a year of 5-minute history for 20 routes, against a tenth of it.

One simulated day goes through the engine and the recorder's store; SQL copies it to the other days.
It needs about 7 GB of disk. Both databases are in one local PostgreSQL with default settings.
"""

import argparse
import math
import tempfile
import time
from dataclasses import replace
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import text

from routecast.config import parse_config
from routecast.database import history
from routecast.database.connection import connect, migrate
from routecast.database.partitions import TABLES, ensure_partitions
from routecast.database.reports import REPORTS, Scope
from routecast.database.store import Store
from routecast.local.postgres import LocalPostgres
from routecast.offline import replay
from routecast.simulation import i55_config_text, simulate

END = datetime(2025, 1, 16, tzinfo=UTC)
ROUTES = 20
ROUTE = "i55-north"
WEEK = Scope(ROUTE, (END - timedelta(days=8)).date(), (END - timedelta(days=2)).date())
ALLOWED_RATIO = 2


def simulated_day():
    config = i55_config_text()
    corridor = parse_config(config).corridors[0]
    ids = [detector.id for detector in corridor.detectors]
    for number in range(ROUTES - len(corridor.routes)):
        first, last = ids[number % 8], ids[-1 - number // 8]
        config += f'\n[[corridors.routes]]\nid = "r{number}"\nfirst = "{first}"\nlast = "{last}"\n'
    # The days before it give its forecasts their typical trips.
    outputs = replay(parse_config(config), simulate(int(END.timestamp()), days=4, seed=0))
    messages = (message for step in outputs for message in (*step.forecasts, *step.periods))
    return [message for message in messages if message.as_of > END - timedelta(days=1)]


def fill(url, day, days):
    engine = connect(url)
    migrate(engine)
    Store(engine).write(day)
    with engine.begin() as connection:
        ensure_partitions(connection, [END - timedelta(days=back) for back in range(days + 1)])
        for table in TABLES:
            connection.execute(text(f"CREATE TEMP TABLE {table} AS TABLE routecast.{table}"))
            moved = {
                "as_of": "as_of - shift",
            } | {
                name: f"ARRAY(SELECT unnest({name}) - shift)"
                for name in ("target_start", "trip_target_start", "ended_departure")
            }
            names = connection.execute(text(f"TABLE pg_temp.{table} LIMIT 0")).keys()
            # In time order, so that a route's rows lie scattered as they do when recorded.
            copy = text(f"""
                INSERT INTO routecast.{table} SELECT {", ".join(moved.get(n, n) for n in names)}
                FROM pg_temp.{table}, make_interval(days => :back) AS shift ORDER BY as_of
            """)
            for back in range(days - 1, 0, -1):
                connection.execute(copy, {"back": back})
    with engine.connect().execution_options(isolation_level="AUTOCOMMIT") as connection:
        connection.execute(text("VACUUM ANALYZE"))
    return engine


def latest_forecast(engine):
    with engine.begin() as connection:
        return history.route(connection, ROUTE).latest.forecasts


def week_of_forecasts(engine):
    with engine.begin() as connection:
        return history.forecasts(
            connection, history.Stretch(ROUTE, END - timedelta(days=7), END, limit=5000)
        )


def report(name, scope):
    return lambda engine: list(REPORTS[name].run(engine, scope))


def best_seconds(query, engines, repeats):
    """The engines take turns, so that a busy moment of the machine falls on each."""
    best = [math.inf] * len(engines)
    for _ in range(repeats):
        for index, engine in enumerate(engines):
            started = time.perf_counter()
            if not query(engine):
                raise SystemExit("A query found nothing, so its time means nothing.")
            best[index] = min(best[index], time.perf_counter() - started)
    return best


def compare(tenth, whole):
    """Prints the times, and returns whether all are within the allowed ratio."""
    queries = {
        "latest forecast, one route": latest_forecast,
        "latest forecast, all routes": report("latest", Scope()),
        "one route's week: forecasts": week_of_forecasts,
    } | {
        f"one route's week: {name}": report(name, WEEK)
        for name in ("outcomes", "daily", "lottr", "track-record", "delay")
    }
    queries["one route's week: trips' record"] = report(
        "track-record", replace(WEEK, target="trip")
    )
    print(f"{'':32}{'a tenth':>10}{'all':>10}{'ratio':>7}")
    ratios = []
    for name, query in queries.items():
        small, large = best_seconds(query, (tenth, whole), repeats=15)
        ratios.append(large / small)
        print(f"{name:32}{1000 * small:7.1f} ms{1000 * large:7.1f} ms{ratios[-1]:7.2f}")
    for name, scope in (("one route", Scope(ROUTE)), ("all routes", Scope())):
        (seconds,) = best_seconds(report("lottr", scope), (whole,), repeats=3)
        print(f"LOTTR of the whole history, {name}: {seconds:.2f} s")
    return max(ratios) <= ALLOWED_RATIO


def show_sizes(engine):
    with engine.begin() as connection:
        for table in TABLES:
            rows = connection.scalar(text(f"SELECT count(*) FROM routecast.{table}"))
            size = connection.scalar(
                text(f"""SELECT sum(pg_total_relation_size(relid))
                         FROM pg_partition_tree('routecast.{table}')""")
            )
            print(f"{table}: {rows:,} rows, {size / rows:.0f} bytes each, {size / 10**6:,.0f} MB")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--days", type=int, default=365, help="at least 90")
    days = max(parser.parse_args().days, 90)
    day = simulated_day()
    with tempfile.TemporaryDirectory() as folder:
        server = LocalPostgres(Path(folder), "fsync=off")  # only the filling gains from it
        with server.child:
            server.wait_until_ready()
            with connect(server.url).connect() as connection:
                connection.execution_options(isolation_level="AUTOCOMMIT")
                connection.execute(text("CREATE DATABASE tenth"))
            tenth = fill(server.url.removesuffix("postgres") + "tenth", day, days // 10)
            whole = fill(server.url, day, days)
            print(f"{ROUTES} routes of simulated traffic: {days} days against {days // 10}.")
            passed = compare(tenth, whole)
            show_sizes(whole)
    if not passed:
        raise SystemExit(f"A query costs over {ALLOWED_RATIO} times what it does with a tenth.")


if __name__ == "__main__":
    main()
