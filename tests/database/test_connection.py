import socket
import uuid
from concurrent.futures import ThreadPoolExecutor
from urllib.parse import urlencode

import pytest
from psycopg.conninfo import conninfo_to_dict
from sqlalchemy import text

from routecast.database import connection as connection_module
from routecast.database.connection import connect, migrate
from routecast.database.failures import transaction
from routecast.database.reports import REPORTS, SUMMARY
from routecast.database.store import Store
from routecast.errors import ConfigError, StateError, UnreachableError
from tests.database.samples import after, alert, forecast, period


def changed(url, scheme="postgresql", **settings):
    return f"{scheme}://?{urlencode(conninfo_to_dict(url) | settings)}"


@pytest.fixture
def blank(database_url):
    engine = connect(database_url)
    yield engine
    engine.dispose()


@pytest.fixture
def user(blank, database_url):
    """A new role that can log in and do little else: its name, and a pool of its connections."""
    name = f"user_{uuid.uuid4().hex}"
    with blank.begin() as connection:
        connection.execute(text(f"CREATE ROLE {name} LOGIN PASSWORD 'test'"))
    engine = connect(changed(database_url, user=name, password="test"))
    yield name, engine
    engine.dispose()


@pytest.mark.parametrize("scheme", ["postgres", "postgresql", "postgresql+psycopg"])
def test_every_usual_scheme_connects_and_options_pass_through(database_url, scheme):
    engine = connect(changed(database_url, scheme, sslmode="disable", application_name="mine"))
    with engine.connect() as connection:
        assert connection.scalar(text("SHOW application_name")) == "mine"
    engine.dispose()


@pytest.mark.parametrize("listening", [False, True])
def test_a_dead_or_mute_server_gives_one_line_without_the_password(listening):
    with socket.socket() as mute:
        mute.bind(("127.0.0.1", 0))
        if listening:
            mute.listen()
        address = f"127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(UnreachableError) as caught:
            connect(f"postgresql://me:hunter2@{address}/db?connect_timeout=2")
    message = str(caught.value)
    assert address in message
    assert "hunter2" not in message
    assert "\n" not in message


@pytest.mark.parametrize(
    "url",
    [
        "",
        "mysql://me:hunter2@/db?host=/nonexistent",
        "postgresql://me:x@hunter2@/db",
        "postgresql://me:hunter2/x@/db?host=/nonexistent",
        "postgresql://me:hunter2%zz@/db?host=/nonexistent",
        "postgresql://me:hunter2@/db?host=/nonexistent&nonsense=1",
    ],
)
def test_a_malformed_url_is_explained_without_quoting_it(url):
    with pytest.raises(ConfigError, match="should read postgresql://") as caught:
        connect(url)
    assert "hunter2" not in str(caught.value)


def test_services_that_start_together_all_migrate(blank):
    with ThreadPoolExecutor(4) as pool:
        list(pool.map(migrate, [blank] * 4))
    assert Store(blank).count_forecasts() == 0


def test_a_database_of_a_newer_version_is_refused(engine, sql):
    sql("UPDATE routecast.alembic_version SET version_num = '999'")
    with pytest.raises(StateError, match=r"version 999.*Upgrade routecast"):
        migrate(engine)


def test_someone_elses_reporting_schema_is_left_alone(blank):
    with blank.begin() as connection:
        connection.execute(text("CREATE SCHEMA reporting"))
    with pytest.raises(ConfigError, match="database of its own"):
        migrate(blank)


def test_a_database_without_tables_says_what_creates_them(blank):
    with pytest.raises(StateError, match="routecast recorder"):
        list(SUMMARY.run(blank))


def test_an_owner_who_may_not_create_roles_is_told_and_can_record(blank, user, caplog, monkeypatch):
    name, owner = user
    reader = f"{name}_reader"  # roles are shared with the other tests' databases
    monkeypatch.setattr(connection_module, "READER_ROLE", reader)
    with blank.begin() as admin:
        database = admin.scalar(text("SELECT current_database()"))
        admin.execute(text(f'ALTER DATABASE "{database}" OWNER TO {name}'))
    migrate(owner)
    Store(owner).write([forecast()])
    assert f"CREATE ROLE {reader}" in caplog.text

    with blank.begin() as admin:
        admin.execute(text(f"CREATE ROLE {reader}"))
    migrate(owner)
    with blank.begin() as admin:
        admin.execute(text(f"SET LOCAL ROLE {reader}"))
        assert admin.scalar(text("SELECT count(*) FROM reporting.routes")) == 1


def test_the_reader_role_runs_every_report_and_changes_nothing(store, sql, user):
    name, reader = user
    store.write([forecast(), forecast(after(5)), period(), alert()])
    sql(f"GRANT routecast_reader TO {name}")
    for report in REPORTS.values():
        assert list(report.run(reader)), report.name
    for statement in ("DELETE FROM reporting.forecast_messages", "TABLE routecast.forecasts"):
        with pytest.raises(UnreachableError, match="permission denied"), transaction(reader) as c:
            c.execute(text(statement))


def test_everything_in_the_reporting_schema_has_a_comment(sql):
    comments = sql("""
        SELECT relname, obj_description(oid) FROM pg_class
        WHERE relnamespace = CAST('reporting' AS regnamespace)
        UNION ALL SELECT proname, obj_description(oid) FROM pg_proc
        WHERE pronamespace = CAST('reporting' AS regnamespace)
    """)
    assert len(comments) > 20
    assert [name for name, comment in comments if not comment] == []
