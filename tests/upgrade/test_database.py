"""The database of each released version must open, and say all that it said then."""

import gzip
import json
import subprocess
from collections import Counter
from datetime import timedelta
from pathlib import Path

import pytest
from sqlalchemy import text

from routecast.database.connection import connect, migrate
from routecast.database.reports import REPORTS
from routecast.database.store import Store
from tests.upgrade.dump_database import read_views

HERE = Path(__file__).parent
USERS_VIEW = """
    CREATE VIEW public.mine AS
    SELECT 1 FROM reporting.routes, reporting.reliability('all'), reporting.forecast_outcomes
"""


def tally(rows, columns):
    """Later versions may add columns. Sums may differ in their last digits with the order."""

    def cell(value):
        return f"{value:.10g}" if isinstance(value, float) else json.dumps(value)

    return Counter(tuple(cell(row[name]) for name in columns) for row in rows)


def schema(engine):
    """What a migration makes, apart from partitions."""
    query = """
        SELECT relname || '.' || attname, format_type(atttypid, atttypmod)
        FROM pg_attribute JOIN pg_class ON pg_class.oid = attrelid
        WHERE relnamespace IN ('routecast'::regnamespace, 'reporting'::regnamespace)
            AND attnum > 0 AND NOT attisdropped AND NOT relispartition
        UNION ALL SELECT proname, pg_get_functiondef(oid) FROM pg_proc
        WHERE pronamespace = 'reporting'::regnamespace
    """
    with engine.begin() as connection:
        return set(map(tuple, connection.execute(text(query))))


@pytest.mark.parametrize("version", ["v1", "v2", "v3", "v4"])
def test_an_old_database_is_migrated_read_whole_and_written_to(
    version, postgres_server, database_url
):
    migrate(engine := connect(database_url))
    fresh = schema(engine)
    with engine.begin() as connection:
        connection.execute(text("DROP SCHEMA reporting, routecast CASCADE"))
    dump = gzip.decompress((HERE / version / "database.sql.gz").read_bytes())
    restore = [postgres_server.bin / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", database_url]
    subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)
    with engine.begin() as connection:  # a user's own view, which a DROP ... CASCADE would take
        connection.execute(text(USERS_VIEW))
    migrate(engine)
    assert schema(engine) == fresh, "a released revision was edited: add a new one instead"

    then = json.loads(gzip.decompress((HERE / version / "database-views.json.gz").read_bytes()))
    now = read_views(engine)
    for view, rows in then.items():
        columns = rows[0] if rows else ()
        assert tally(now[view], columns) == tally(rows, columns), view
    for report in REPORTS.values():
        assert list(report.run(engine)), report.name

    store = Store(engine)
    forecasts = [forecast for route in store.latest_as_of() for forecast in store.forecasts(route)]
    assert len(forecasts) == len(then["forecast_messages"])
    later = forecasts[-1].model_copy(update={"as_of": forecasts[-1].as_of + timedelta(days=40)})
    store.write([*forecasts, later])
    assert store.count_forecasts() == len(forecasts) + 1
    with engine.begin() as connection:
        assert connection.scalar(text("TABLE public.mine LIMIT 1")) == 1
        connection.execute(text("SET LOCAL ROLE routecast_reader"))
        assert connection.scalar(text("SELECT count(*) FROM reporting.routes")) == len(
            then["routes"]
        )
        for view in now:
            connection.execute(text(f"TABLE reporting.{view}"))
    engine.dispose()
