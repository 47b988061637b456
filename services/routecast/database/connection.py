"""Opens a database, and brings its schema up to date."""

import logging
import os
import re
from pathlib import Path
from typing import Any

import psycopg
from psycopg import pq
from psycopg.conninfo import conninfo_to_dict, make_conninfo
from sqlalchemy import Connection, Engine, create_engine, event, exc, text

from routecast.database.failures import transaction
from routecast.database.locks import alter_schema
from routecast.errors import ConfigError, StateError

READER_ROLE = "routecast_reader"
_OLDEST_SERVER = 15
_MIGRATION_LOCK = 0x726F757465_01  # any number that other applications are unlikely to use
# Unless the URL says otherwise. A dead peer is noticed within about half a minute.
_DEFAULTS = {
    "application_name": "routecast",
    "connect_timeout": os.environ.get("PGCONNECT_TIMEOUT", "5"),
    "keepalives_idle": "15",
    "keepalives_interval": "5",
    "keepalives_count": "3",
    "tcp_user_timeout": "30000",
}

log = logging.getLogger(__name__)


def connect(url: str) -> Engine:
    """A pool that has connected once. It takes any libpq URL, and reconnects by itself.

    Raises ConfigError or UnreachableError; neither shows the password.
    """
    settings = _parse(url)
    address = ":".join(settings[key] for key in ("host", "port") if key in settings)
    engine = create_engine(
        "postgresql+psycopg://",
        # Unprepared statements are planned with their values, which prunes partitions.
        connect_args=_DEFAULTS | settings | {"client_encoding": "utf8", "prepare_threshold": None},
        pool_pre_ping=True,
        pool_timeout=10,
        execution_options={"place": f"PostgreSQL at {address}" if address else "PostgreSQL"},
    )
    event.listen(engine, "connect", _set_up_session, insert=True)
    with transaction(engine):
        return engine


def with_own_pool(engine: Engine) -> Engine:
    """The same database, through connections that the users of `engine` never wait for."""
    options = engine.get_execution_options()
    return Engine(engine.pool.recreate(), engine.dialect, engine.url, execution_options=options)


def is_up(url: str) -> bool:
    """Whether the server takes connections, even if it would refuse this user or database."""
    described = make_conninfo("", **(_DEFAULTS | _parse(url)))
    return bool(pq.PGconn.ping(described.encode()) == pq.Ping.OK)


def _parse(url: str) -> dict[str, str]:
    unreadable = ConfigError(
        "The database URL should read postgresql://USER:PASSWORD@HOST:PORT/NAME?OPTION=VALUE, "
        "with libpq's options, and with any @ / ? # % or space in a password percent-encoded."
    )
    url, schemes = re.subn(r"^postgres(ql)?(\+psycopg)?://", "postgresql://", url.strip())
    try:
        settings = {key: str(value) for key, value in conninfo_to_dict(url).items()}
    except (psycopg.Error, UnicodeError):
        raise unreadable from None  # libpq's message quotes the URL
    # An unescaped password spills into these, and from there into error messages.
    spilt = "@" in settings.get("dbname", "") or re.match(r"[^/].*@", settings.get("host", ""))
    if not schemes or spilt or not re.fullmatch(r"[\d,]*", settings.get("port", "")):
        raise unreadable
    return settings


def _set_up_session(connection: psycopg.Connection[Any], _record: object) -> None:
    # Whatever the server's defaults, floats and times must come back exactly as written.
    connection.execute("SET timezone = 'UTC'; SET datestyle = 'ISO'; SET extra_float_digits = 1")
    # Compiling a query over dozens of partitions takes longer than running it.
    connection.execute("SET jit = off")
    connection.commit()


def migrate(engine: Engine) -> None:
    """Creates or upgrades the schema, all or nothing. Processes that start together take turns.

    Raises StateError if a newer version of routecast has been there, and UnreachableError if
    someone's open transaction stays in the way.
    """
    alter_schema(engine, _MIGRATION_LOCK, _upgrade)


def _upgrade(connection: Connection) -> None:
    from alembic import command
    from alembic.config import Config
    from alembic.migration import MigrationContext
    from alembic.script import ScriptDirectory

    config = Config()
    folder = str(Path(__file__).parent / "migrations")
    config.set_main_option("script_location", folder.replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    if (connection.dialect.server_version_info or ()) < (_OLDEST_SERVER,):
        raise ConfigError(f"routecast needs PostgreSQL {_OLDEST_SERVER} or later.")
    if not connection.scalar(text("SELECT 1 FROM pg_namespace WHERE nspname = 'routecast'")):
        if connection.scalar(text("SELECT 1 FROM pg_namespace WHERE nspname = 'reporting'")):
            raise ConfigError(
                'This database already has a schema "reporting" that is not routecast\'s. '
                "Give routecast a database of its own."
            )
        connection.execute(text("CREATE SCHEMA routecast"))
    context = MigrationContext.configure(connection, opts={"version_table_schema": "routecast"})
    current = context.get_current_revision()
    if current is not None and current not in known:
        raise StateError(
            f"The database has schema version {current}, and this routecast knows only up to "
            f"{known[0]}. Upgrade routecast."
        )
    if current != known[0]:
        config.attributes["connection"] = connection
        command.upgrade(config, "head")
    _admit_readers(connection, upgraded=current != known[0])


def _admit_readers(connection: Connection, *, upgraded: bool) -> None:
    """Runs at every start, so that a role which an administrator adds later gets its rights."""
    has_rights = connection.scalar(
        text("SELECT has_schema_privilege(oid, 'reporting', 'USAGE') FROM pg_roles "
             "WHERE rolname = :role"),
        {"role": READER_ROLE},
    )  # fmt: skip
    if has_rights is None and not _create_reader_role(connection):
        log.warning(
            "This user may not create roles, so there is no read-only role. To get one, have an "
            "administrator run CREATE ROLE %s, then restart the recorder.",
            READER_ROLE,
        )
    elif upgraded or not has_rights:
        for rights in (
            "USAGE ON SCHEMA",
            "SELECT ON ALL TABLES IN SCHEMA",
            "EXECUTE ON ALL FUNCTIONS IN SCHEMA",
        ):
            connection.execute(text(f"GRANT {rights} reporting TO {READER_ROLE}"))


def _create_reader_role(connection: Connection) -> bool:
    try:
        with connection.begin_nested():
            connection.execute(text(f"CREATE ROLE {READER_ROLE} NOLOGIN"))
    except exc.DBAPIError as error:
        if isinstance(error.orig, psycopg.errors.InsufficientPrivilege):
            return False
        # Roles belong to the whole server: another database's migration may just have made it.
        if not isinstance(error.orig, psycopg.errors.DuplicateObject | psycopg.IntegrityError):
            raise
    return True
