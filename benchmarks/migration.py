"""How long version 1's database takes to migrate, with a year of 5-minute history for 20 routes.

SQL copies one period of the saved sample to every route and period. It needs about 4 GB of disk.
"""

import argparse
import gzip
import subprocess
import tempfile
import time
from datetime import date, timedelta
from pathlib import Path

from sqlalchemy import text

from routecast.database.connection import connect, migrate
from routecast.local.postgres import LocalPostgres
from tests.real_data import ROOT

ROUTES = 20
FIRST = date(2024, 1, 1)  # the sample itself is from 2025
TABLES = ("corridor_periods", "forecasts", "observations")
VIEWS = ("forecast_messages", "observed_times", "segment_speeds", "health_changes", "alerts")


def copy_statement(connection, table, times):
    names = list(connection.execute(text(f"TABLE routecast.{table} LIMIT 0")).keys())
    moved = {"as_of": "moment", "route_id": "'r' || number"}
    routes = ROUTES if "route_id" in names else 1
    return f"""
        INSERT INTO routecast.{table} SELECT {", ".join(moved.get(name, name) for name in names)}
        FROM (SELECT * FROM routecast.{table} WHERE as_of > '2025-01-02' LIMIT 1) AS sample,
            {times} AS moment, generate_series(1, {routes}) AS number
    """


def fill(engine, months):
    with engine.begin() as connection:
        for number in range(months):
            start = FIRST.replace(month=number + 1)
            end = (start + timedelta(days=31)).replace(day=1)
            last = f"{end - timedelta(days=1)} 23:55"
            times = f"generate_series(timestamptz '{start}', '{last}', '5 min')"
            for table in TABLES:
                connection.exec_driver_sql(
                    f"CREATE TABLE routecast.{table}_{start:%Y_%m} PARTITION OF routecast.{table} "
                    f"FOR VALUES FROM ('{start}') TO ('{end}')"
                )
                connection.exec_driver_sql(copy_statement(connection, table, times))
        connection.exec_driver_sql(copy_statement(connection, "latest_forecasts", "now()"))


def counts(engine):
    with engine.begin() as connection:
        return {v: connection.scalar(text(f"SELECT count(*) FROM reporting.{v}")) for v in VIEWS}


def timed(work, *arguments):
    started = time.perf_counter()
    return work(*arguments), time.perf_counter() - started


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--months", type=int, choices=range(1, 13), default=12)
    months = parser.parse_args().months
    dump = gzip.decompress((ROOT / "tests" / "upgrade" / "v1" / "database.sql.gz").read_bytes())
    with tempfile.TemporaryDirectory() as folder:
        server = LocalPostgres(Path(folder), "fsync=off", "wal_level=minimal", "max_wal_senders=0")
        with server.child:
            server.wait_until_ready()
            restore = [server.bin / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", server.url]
            subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)
            _, filling = timed(fill, engine := connect(server.url), months)
            before = counts(engine)
            _, migrating = timed(migrate, engine)
            print(", ".join(f"{count:,} {view}" for view, count in before.items()))
            print(
                f"Migrating took {migrating:.2f} s; copying the rows in had taken {filling:.0f} s."
            )
            if (after := counts(engine)) != before:
                raise SystemExit(f"Rows were lost or added: {after}")


if __name__ == "__main__":
    main()
