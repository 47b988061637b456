"""Turns the driver's exceptions into errors that say what a caller can do about them."""

from collections.abc import Iterator
from contextlib import contextmanager

import psycopg
from sqlalchemy import Connection, Engine, exc

from routecast.errors import InputError, RoutecastError, StateError, UnreachableError

# SQLSTATE codes and classes.
_BAD_CONTENT = ("22", "23", "54")  # data exception, constraint violation, over a limit
_NO_SCHEMA = ("3F000", "42P01", "42703", "42704", "42883")  # schema, table, column, type, function
_NOT_ALLOWED = ("42501", "25006")  # no privilege; a read-only server, as during a failover


@contextmanager
def transaction(engine: Engine) -> Iterator[Connection]:
    """Commits on leaving. UnreachableError is worth a retry; InputError and StateError are not."""
    try:
        with engine.begin() as connection:
            yield connection
    except exc.TimeoutError:
        raise UnreachableError(f"{_place(engine)} is busy: no connection came free.") from None
    except exc.DBAPIError as error:
        explained = _explain(error.orig, _place(engine))
        if explained is None:
            raise
        raise explained from None


def _place(engine: Engine) -> str:
    return str(engine.get_execution_options().get("place", "PostgreSQL"))


def _explain(error: BaseException | None, place: str) -> RoutecastError | None:
    if not isinstance(error, psycopg.Error):
        return None
    state = error.sqlstate or ""
    cause = error.diag.message_primary or str(error).partition("\n")[0]
    cause = cause.rpartition(" failed: ")[2].removeprefix("FATAL:").strip().rstrip(".")
    if state.startswith(_BAD_CONTENT) or isinstance(error, psycopg.DataError):
        return InputError(f"PostgreSQL refuses the content: {cause}.")
    if state in _NO_SCHEMA:
        return StateError(
            f"{place} has no routecast tables yet, or an older version's ({cause}). "
            "`routecast recorder` or `run` creates and upgrades them."
        )
    if state in _NOT_ALLOWED or isinstance(
        error, psycopg.OperationalError | psycopg.InterfaceError
    ):
        return UnreachableError(f"Cannot use {place}: {cause}.")
    return None
