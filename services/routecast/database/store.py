"""What the recorder writes, and what it needs to read back."""

import logging
from collections.abc import Iterator, Sequence
from datetime import datetime, timedelta

import msgspec
from sqlalchemy import Connection, Engine, text

from routecast.database.batch import Batch, Recorded, Row, Table
from routecast.database.failures import transaction
from routecast.database.forecast_rows import from_row
from routecast.database.partitions import TABLES, drop_partitions, ensure_partitions
from routecast.errors import ConfigError, InputError, UnreachableError
from routecast.messages import RouteForecast

log = logging.getLogger(__name__)


class Store:
    """A migrated database. Every method raises UnreachableError if the connection fails."""

    def __init__(self, engine: Engine) -> None:
        self._engine = engine

    def write(self, messages: Sequence[Recorded]) -> None:
        """Stores all of the messages or none. Writing one again changes nothing.

        Raises InputError if any of them cannot be stored; write them singly to find which.
        """
        if not messages:
            return
        batch = Batch()
        try:
            for message in messages:
                batch.add(message)
            with transaction(self._engine) as connection:
                ensure_partitions(connection, batch.times)
                for zone in batch.zones():  # one that the server lacks would break every report
                    connection.execute(text("SELECT now() AT TIME ZONE :zone"), {"zone": zone})
                for table, rows in batch.tables():
                    _upsert(connection, table, rows)
        except UnicodeEncodeError as error:
            raise InputError(f"{error.object!a} is not valid Unicode.") from None

    def latest_as_of(self) -> dict[str, datetime]:
        """The time of each route's newest forecast."""
        with transaction(self._engine) as connection:
            query = text("SELECT route_id, as_of FROM routecast.latest_forecasts")
            return {row.route_id: row.as_of for row in connection.execute(query)}

    def count_forecasts(self) -> int:
        with transaction(self._engine) as connection:
            query = text("SELECT count(*) FROM routecast.observations")  # as many, and narrower
            return int(connection.execute(query).scalar_one())

    def forecasts(self, route_id: str) -> Iterator[RouteForecast]:
        """A route's forecasts as they were written, oldest first."""
        query = text("SELECT * FROM routecast.forecasts WHERE route_id = :route ORDER BY as_of")
        with transaction(self._engine) as connection:
            rows = connection.execute(query.execution_options(yield_per=1000), {"route": route_id})
            yield from map(from_row, rows.mappings())

    def drop_older_than(self, days: float, now: datetime) -> None:
        """Deletes history. What still holds stays: latest forecasts, conditions, open alerts."""
        if not 0 < days <= 365_000:
            raise ConfigError(f"Retention must be a positive number of days, not {days:g}.")
        cutoff = now - timedelta(days=days)
        try:
            with transaction(self._engine) as connection:
                # While a DROP waits for an analyst's query, every writer waits behind it.
                connection.execute(text("SET LOCAL lock_timeout = '1s'"))
                drop_partitions(connection, cutoff)
        except UnreachableError as error:
            log.info("Old partitions stay until the next time. %s", error)
        with transaction(self._engine) as connection:
            for rows in (
                *(f"{table} WHERE as_of < :cutoff" for table in TABLES),
                "alerts WHERE ended_at < :cutoff",
                """health_changes stored WHERE as_of < :cutoff AND as_of < (
                    SELECT since FROM reporting.detector_health newest
                    WHERE newest.corridor_id = stored.corridor_id
                        AND newest.detector_id IS NOT DISTINCT FROM stored.detector_id)""",
            ):
                connection.execute(text(f"DELETE FROM routecast.{rows}"), {"cutoff": cutoff})


def _upsert(connection: Connection, table: Table, rows: list[Row]) -> None:
    # One JSON document a table: both ends handle it in C, and it needs no staging table as COPY
    # would. Unlike jsonb, json keeps each number's digits.
    changes = ", ".join(f"{name} = excluded.{name}" for name in rows[0] if name not in table.key)
    statement = f"""
        INSERT INTO routecast.{table.name} AS stored
        SELECT * FROM json_populate_recordset(NULL::routecast.{table.name}, CAST(:rows AS json))
        ON CONFLICT ({", ".join(table.key)}) DO UPDATE SET {changes} WHERE {table.replace_if}
    """
    connection.execute(text(statement), {"rows": msgspec.json.encode(rows).decode()})
