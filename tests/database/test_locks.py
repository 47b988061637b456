"""An upgrade of a released database, while an analyst's transaction is open."""

import gzip
import subprocess
from concurrent.futures import ThreadPoolExecutor

import psycopg
import pytest

from routecast.database import locks
from routecast.database.connection import connect, migrate
from routecast.errors import UnreachableError
from tests.pipeline.rig import wait_for
from tests.real_data import ROOT

READ = "SELECT count(*) FROM reporting.forecast_messages"
VERSION = "SELECT version_num FROM routecast.alembic_version"


@pytest.fixture
def old(postgres_server, database_url, monkeypatch):
    monkeypatch.setattr(locks, "PAUSE_SECONDS", 0.1)
    migrate(engine := connect(database_url))  # for the readers' role, which the dump names
    with psycopg.connect(database_url) as connection:
        connection.execute("DROP SCHEMA reporting, routecast CASCADE")
    dump = gzip.decompress((ROOT / "tests/upgrade/v2/database.sql.gz").read_bytes())
    restore = [postgres_server.bin / "psql", "-Xq", "-v", "ON_ERROR_STOP=1", database_url]
    subprocess.run(restore, input=dump, check=True, stdout=subprocess.DEVNULL)
    yield engine
    engine.dispose()


def test_readers_get_past_an_upgrade_that_waits_and_it_ends_after_the_analyst(old, database_url):
    with (
        ThreadPoolExecutor() as pool,
        psycopg.connect(database_url) as analyst,
        psycopg.connect(database_url, autocommit=True, options="-c lock_timeout=20s") as reader,
    ):
        count = analyst.execute(READ).fetchone()
        upgrading = pool.submit(migrate, old)
        waiting = "SELECT 1 FROM pg_stat_activity WHERE %s = ANY (pg_blocking_pids(pid))"
        wait_for(lambda: reader.execute(waiting, [analyst.info.backend_pid]).fetchone())
        assert reader.execute(READ).fetchone() == count
        analyst.commit()
        upgrading.result()
        assert reader.execute(VERSION).fetchone() != ("2",)


def test_an_upgrade_gives_up_whole_and_names_who_is_in_the_way(old, database_url, monkeypatch):
    monkeypatch.setattr(locks, "PATIENCE_SECONDS", 0)
    with psycopg.connect(database_url, application_name="Excel") as analyst:
        analyst.execute(READ)
        named = rf"in use by process {analyst.info.backend_pid} \(\w+, Excel\)\. Nothing was"
        with pytest.raises(UnreachableError, match=named):
            migrate(old)
        assert analyst.execute(VERSION).fetchone() == ("2",)
