"""The tables that are written, each with its key and its rule for a row that is there already.

History stays as it was first published. Only a command that says so passes another rule.
"""

from dataclasses import dataclass
from typing import Any

import msgspec
from sqlalchemy import Connection, text

Row = dict[str, Any]

DIFFERS = "stored.* IS DISTINCT FROM excluded.*"  # so that a replay rewrites nothing
_NOT_OLDER = f"stored.as_of <= excluded.as_of AND {DIFFERS}"
# A backfill never replaces what was published, and what is published replaces a backfill.
_PROMOTES = "(stored.backfilled AND NOT excluded.backfilled)"
_OVER_BACKFILL = f"stored.backfilled AND {DIFFERS}"
_MEASURED_MORE = f"{_PROMOTES} AND stored.measured_share < excluded.measured_share"


@dataclass(frozen=True, slots=True)
class Table:
    name: str
    key: tuple[str, ...]
    replace_if: str = "false"
    kept: tuple[str, ...] = ()  # columns that a stored row holds on to


CALENDARS = Table("calendars", ("corridor_id",), _NOT_OLDER)
CORRIDORS = Table("corridors", ("corridor_id",), _NOT_OLDER)
DETAILS = Table("corridor_details", ("corridor_id",), _NOT_OLDER)
SPANS = Table("route_spans", ("route_id",), _NOT_OLDER)
SEGMENTS = Table("segments", ("layout_id", "position"), DIFFERS, ("route_ids",))  # backfill adds
PERIODS = Table("corridor_periods", ("corridor_id", "as_of"))
LATEST = Table(
    "latest_forecasts",
    ("route_id",),
    f"{_PROMOTES} OR stored.backfilled AND {_NOT_OLDER} "
    "OR NOT excluded.backfilled AND stored.as_of < excluded.as_of",
)
FORECASTS = Table("forecasts", ("route_id", "as_of"), _OVER_BACKFILL)
OBSERVATIONS = Table("observations", ("route_id", "as_of"), _MEASURED_MORE)
TRIPS = Table("trips", ("route_id", "as_of"), _MEASURED_MORE)
HEALTH = Table(
    "health_changes",
    ("corridor_id", "detector_id", "as_of"),
    f"{_OVER_BACKFILL} OR stored.inferred AND NOT excluded.backfilled",
)
ALERTS = Table(
    "alerts",
    ("route_id", "kind", "started_at"),
    "excluded.ended_at IS NOT NULL AND (stored.ended_at IS NULL OR stored.inferred)",
)
# Every writer takes them in this order, so that none can deadlock with another.
ALL_TABLES = (
    *(ALERTS, CALENDARS, DETAILS, PERIODS, CORRIDORS, FORECASTS, HEALTH),
    *(LATEST, OBSERVATIONS, SPANS, SEGMENTS, TRIPS),
)


def upsert(connection: Connection, table: Table, rows: list[Row]) -> int:
    """Returns how many rows it added or changed."""
    if not rows:
        return 0
    # One JSON document a table: both ends handle it in C, and it needs no staging table as COPY
    # would. Unlike jsonb, json keeps each number's digits.
    names = [name for name in rows[0] if name not in table.key + table.kept]
    old, new = (", ".join(f"{side}.{name}" for name in names) for side in ("stored", "excluded"))
    replace_if = table.replace_if.replace(DIFFERS, f"ROW({old}) IS DISTINCT FROM ROW({new})")
    statement = f"""
        INSERT INTO routecast.{table.name} AS stored
        SELECT * FROM json_populate_recordset(NULL::routecast.{table.name}, CAST(:rows AS json))
        ON CONFLICT ({", ".join(table.key)})
        DO UPDATE SET ({", ".join(names)}) = ROW({new}) WHERE {replace_if}
    """
    return run_on_rows(connection, statement, rows)


def run_on_rows(connection: Connection, statement: str, rows: list[Row]) -> int:
    """The statement takes them as the JSON document `:rows`. Returns how many rows it changed."""
    document = msgspec.json.encode(rows).decode()
    return connection.execute(text(statement), {"rows": document}).rowcount
