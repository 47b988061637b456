"""Saves a small database of this version: python -m tests.upgrade.dump_database FOLDER

Run it once for each released schema, and never again for an old one. The traffic is simulated.
"""

import gzip
import json
import subprocess
import sys
import tempfile
from datetime import UTC, datetime, timedelta
from pathlib import Path

from sqlalchemy import text

from routecast.config import parse_config
from routecast.database.batch import Batch
from routecast.database.calendars import ZoneNames
from routecast.database.connection import connect, migrate
from routecast.database.store import Store, write_batch
from routecast.local.postgres import LocalPostgres
from routecast.offline import replay
from routecast.simulation import i55_config_text, simulate
from tests.database.samples import forecast, period

END = datetime(2025, 5, 1, 0, 30, tzinfo=UTC)  # the hour before it lies in two partitions


def read_views(engine):
    """The rows of every view in the reporting schema, as JSON would give them."""
    with engine.begin() as connection:
        views = connection.scalars(
            text("SELECT viewname FROM pg_views WHERE schemaname = 'reporting'")
        ).all()
        return {
            view: connection.scalars(text(f"SELECT to_json(v) FROM reporting.{view} v")).all()
            for view in sorted(views)
        }


def main(folder):
    config = i55_config_text().replace("[[corridors]]\n", '[[corridors]]\nholidays = "US-IL"\n')
    steps = list(replay(parse_config(config), simulate(int(END.timestamp()), 2, 0)))
    timed = [message for step in steps for message in (*step.forecasts, *step.periods)]
    messages = [message for message in timed if message.as_of > END - timedelta(hours=1)]
    messages += [message for step in steps for message in (*step.health, *step.alerts)]
    # The period before that hour is backfilled, and the one before it is of another road.
    backfilled = Batch(backfilled=True)
    for message in timed:
        if message.as_of == END - timedelta(minutes=60):
            backfilled.add(message)
    earlier, route_id = END - timedelta(minutes=65), steps[-1].forecasts[0].route_id
    messages += [forecast(earlier, route_id=route_id), period(earlier, route_id=route_id)]
    with tempfile.TemporaryDirectory() as scratch:
        server = LocalPostgres(Path(scratch))
        with server.child:
            server.wait_until_ready()
            migrate(engine := connect(server.url))
            Store(engine).write(messages)
            with engine.begin() as connection:
                write_batch(connection, backfilled, ZoneNames())
            views = json.dumps(read_views(engine)).encode()
            command = [server.bin / "pg_dump", "--no-owner", "--no-privileges", server.url]
            dump = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    folder.mkdir(exist_ok=True)
    (folder / "database.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
    (folder / "database-views.json.gz").write_bytes(gzip.compress(views, mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
