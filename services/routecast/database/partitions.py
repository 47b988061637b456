"""The monthly partitions of the tables that grow."""

import re
from collections.abc import Iterable
from datetime import UTC, date, datetime, timedelta

from sqlalchemy import Connection, text

TABLES = ("corridor_periods", "forecasts", "observations", "trips")
_PARTITION_LOCK = 0x726F757465_02


def ensure_partitions(connection: Connection, times: Iterable[datetime]) -> None:
    """Call this first in a transaction: waiting here while holding rows could deadlock."""
    months = {time.astimezone(UTC).date().replace(day=1) for time in times}
    needed = {(month, table) for month in months for table in TABLES}
    if needed <= _partitions(connection):
        return
    _take_turn(connection)
    for month, table in sorted(needed - _partitions(connection)):
        bounds = f"FROM ('{month} 00:00Z') TO ('{_next(month)} 00:00Z')"
        parent, child = f"routecast.{table}", _name(table, month)
        # A forecast is just over 2 kB, at which its arrays would be moved out of line.
        # Attaching does not wait for running queries, as CREATE ... PARTITION OF would.
        connection.exec_driver_sql(
            f"CREATE TABLE {child} (LIKE {parent} INCLUDING CONSTRAINTS) "
            "WITH (toast_tuple_target = 8160); "
            f"ALTER TABLE {parent} ATTACH PARTITION {child} FOR VALUES {bounds}"
        )


def drop_partitions(connection: Connection, before: datetime) -> None:
    """Drops the months that end by `before`. This needs the tables to itself."""
    _take_turn(connection)
    for month, table in sorted(_partitions(connection)):
        if _next(month) <= before.astimezone(UTC).date():
            connection.execute(text(f"DROP TABLE {_name(table, month)}"))


def _take_turn(connection: Connection) -> None:
    connection.execute(text("SELECT pg_advisory_xact_lock(:key)"), {"key": _PARTITION_LOCK})


def _partitions(connection: Connection) -> set[tuple[date, str]]:
    names = connection.scalars(
        text("""
            SELECT relname FROM pg_inherits JOIN pg_class ON pg_class.oid = inhrelid
            WHERE inhparent = ANY (CAST(:parents AS regclass[]))
        """),
        {"parents": [f"routecast.{table}" for table in TABLES]},
    )
    found = (re.fullmatch(r"(\w+)_(\d{4})_(\d\d)", name) for name in names)
    return {(date(int(m[2]), int(m[3]), 1), m[1]) for m in found if m and m[1] in TABLES}


def _name(table: str, month: date) -> str:
    return f"routecast.{table}_{month.year:04}_{month.month:02}"


def _next(month: date) -> date:
    return (month + timedelta(days=31)).replace(day=1)
