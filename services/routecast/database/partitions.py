"""The monthly partitions of the three tables that grow."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection, text

TABLES = ("corridor_periods", "forecasts", "observations")
_PARTITION_LOCK = 0x726F757465_02


def ensure_partitions(connection: Connection, times: Iterable[datetime]) -> None:
    """Call this first in a transaction: waiting here while holding rows could deadlock."""
    months = {time.astimezone(UTC).date().replace(day=1) for time in times}
    if months <= _months(connection):
        return
    _take_turn(connection)
    for month in sorted(months - _months(connection)):
        bounds = f"FROM ('{month} 00:00Z') TO ('{_next(month)} 00:00Z')"
        for table in TABLES:
            # Attaching does not wait for running queries, as CREATE ... PARTITION OF would.
            parent, child = f"routecast.{table}", _name(table, month)
            connection.exec_driver_sql(
                f"CREATE TABLE {child} (LIKE {parent} INCLUDING CONSTRAINTS); "
                f"ALTER TABLE {parent} ATTACH PARTITION {child} FOR VALUES {bounds}"
            )


def drop_partitions(connection: Connection, before: datetime) -> None:
    """Drops the months that end by `before`. This needs the tables to itself."""
    _take_turn(connection)
    for month in _months(connection):
        if _next(month) <= before.astimezone(UTC).date():
            names = ", ".join(_name(table, month) for table in TABLES)
            connection.execute(text(f"DROP TABLE IF EXISTS {names}"))


def _take_turn(connection: Connection) -> None:
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _PARTITION_LOCK})


def _months(connection: Connection) -> set[date]:
    names = connection.scalars(
        text("""
            SELECT relname FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
            WHERE inhparent = 'routecast.forecasts'::regclass
        """)
    )
    found = (re.fullmatch(r"forecasts_(\d{4})_(\d\d)", name) for name in names)
    return {date(int(match[1]), int(match[2]), 1) for match in found if match}


def _name(table: str, month: date) -> str:
    return f"routecast.{table}_{month.year:04}_{month.month:02}"


def _next(month: date) -> date:
    return (month + timedelta(days=31)).replace(day=1)
