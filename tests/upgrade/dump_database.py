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
from routecast.database.connection import connect, migrate
from routecast.database.store import Store
from routecast.local.postgres import LocalPostgres
from routecast.offline import replay
from routecast.simulation import i55_config_text, simulate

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
    steps = list(replay(parse_config(i55_config_text()), simulate(int(END.timestamp()), 2, 0)))
    timed = [message for step in steps for message in (*step.forecasts, *step.periods)]
    messages = [message for message in timed if message.as_of > END - timedelta(hours=1)]
    messages += [message for step in steps for message in (*step.health, *step.alerts)]
    with tempfile.TemporaryDirectory() as scratch:
        server = LocalPostgres(Path(scratch))
        with server.child:
            server.wait_until_ready()
            migrate(engine := connect(server.url))
            Store(engine).write(messages)
            views = json.dumps(read_views(engine)).encode()
            command = [server.bin / "pg_dump", "--no-owner", "--no-privileges", server.url]
            dump = subprocess.run(command, check=True, stdout=subprocess.PIPE).stdout
    folder.mkdir(exist_ok=True)
    (folder / "database.sql.gz").write_bytes(gzip.compress(dump, mtime=0))
    (folder / "database-views.json.gz").write_bytes(gzip.compress(views, mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
