"""Changes to the schema that do not hold readers up while they wait for one."""

import logging
import time
from collections.abc import Callable

import psycopg
from sqlalchemy import Connection, Engine, exc, text

from routecast.database.failures import transaction
from routecast.errors import UnreachableError

PATIENCE_SECONDS = 60.0
PAUSE_SECONDS = 3.0
# New readers queue behind a waiting lock. Autovacuum gives way only after deadlock_timeout, 1 s.
_LOCK_TIMEOUT = "1500ms"
_IN_THE_WAY = (psycopg.errors.LockNotAvailable, psycopg.errors.DeadlockDetected)
# Only a privileged user sees when another user's transaction began.
_HOLDERS = text("""
    SELECT DISTINCT pid, usename, application_name, xact_start
    FROM pg_locks JOIN pg_stat_activity USING (pid) JOIN pg_class ON pg_class.oid = relation
    WHERE granted AND database = datid AND datname = current_database()
        AND relnamespace::regnamespace::text IN ('routecast', 'reporting')
    ORDER BY xact_start, pid LIMIT 5
""")

log = logging.getLogger(__name__)


def alter_schema(engine: Engine, turn_key: int, change: Callable[[Connection], None]) -> None:
    """Runs `change` in a transaction, and again from the start whenever a table is not free.

    Callers with the same `turn_key` take turns. Raises UnreachableError when patience is out.
    """
    deadline = time.monotonic() + PATIENCE_SECONDS
    while not _attempt(engine, turn_key, change):
        cause = f"The database's upgrade needs tables that are in use{_holders(engine)}."
        if time.monotonic() >= deadline:
            raise UnreachableError(
                f"{cause} Nothing was changed. End those transactions, perhaps with "
                "pg_terminate_backend, and start again."
            )
        log.warning("%s Trying again.", cause)
        time.sleep(PAUSE_SECONDS)


def _attempt(engine: Engine, turn_key: int, change: Callable[[Connection], None]) -> bool:
    with transaction(engine) as connection:
        connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": turn_key})
        connection.execute(text(f"SET LOCAL lock_timeout = '{_LOCK_TIMEOUT}'"))
        try:
            change(connection)
        except exc.DBAPIError as error:
            if not isinstance(error.orig, _IN_THE_WAY):
                raise
            connection.rollback()
            return False
    return True


def _holders(engine: Engine) -> str:
    with transaction(engine) as connection:
        named = [
            f"process {pid} ({', '.join(filter(None, (user, program)))})"
            for pid, user, program, _ in connection.execute(_HOLDERS)
        ]
    return f" by {', '.join(named)}" if named else ""
