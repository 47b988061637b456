"""What the recorder writes, and what it needs to read back."""

from collections.abc import Iterator, Mapping, Sequence
from datetime import datetime, timedelta

from sqlalchemy import Connection, Engine, text

from routecast.database import in_force, positions
from routecast.database.batch import Batch, Recorded
from routecast.database.calendars import ZoneNames, write_calendars
from routecast.database.deletion import delete_before
from routecast.database.failures import transaction
from routecast.database.forecast_rows import from_row
from routecast.database.partitions import ensure_partitions
from routecast.database.positions import Move, Position
from routecast.database.repeats import add_repeats
from routecast.database.roads import moved_routes, separate_roads
from routecast.database.tables import (
    ALERTS,
    ALL_TABLES,
    CALENDARS,
    CORRIDORS,
    HEALTH,
    SEGMENTS,
    Table,
    upsert,
)
from routecast.errors import ConfigError, InputError
from routecast.messages import InForce, RouteForecast

_PUBLISHED = "backfilled IS NOT TRUE"


class Store:
    """A migrated database. Every method raises UnreachableError if the connection fails."""

    def __init__(self, engine: Engine) -> None:
        self._engine, self._zones = engine, ZoneNames()

    def write(
        self,
        messages: Sequence[Recorded],
        lists: Sequence[InForce] = (),
        moves: Sequence[Move] = (),
    ) -> None:
        """Stores all of it or none. It only ever adds to the history.

        Raises InputError if any message cannot be stored; write them singly to find which.
        Raises PositionMovedError as `positions.move` does.
        """
        batch = Batch()
        try:
            for message in messages:
                batch.add(message)
            with transaction(self._engine) as connection:
                ensure_partitions(connection, batch.times)
                positions.move(connection, moves)
                alerted, changed = (
                    {row["corridor_id"] for row in batch.rows(table)} for table in (ALERTS, HEALTH)
                )
                in_force.take_turn(connection, alerted | changed | {x.corridor_id for x in lists})
                write_batch(connection, batch, self._zones)
                in_force.settle(connection, lists, alerted, changed)
        except UnicodeEncodeError as error:
            raise InputError(f"{error.object!a} is not valid Unicode.") from None

    def positions(self, begin_at: Sequence[Position] = ()) -> dict[tuple[str, int], Position]:
        """By topic and partition. Those without one in these topics first get the given one."""
        with transaction(self._engine) as connection:
            positions.begin_at(connection, begin_at)
            return positions.read_positions(connection)

    def offsets(self) -> dict[tuple[str, int], tuple[str, int]]:
        """Each position's topic id and next offset."""
        return {key: (at.topic_id, at.next_offset) for key, at in self.positions().items()}

    def is_empty(self) -> bool:
        with transaction(self._engine) as connection:
            return not connection.scalar(text("SELECT true FROM routecast.corridors LIMIT 1"))

    def latest_as_of(self) -> dict[str, datetime]:
        """The time of each route's newest published forecast."""
        query = text(f"SELECT route_id, as_of FROM routecast.latest_forecasts WHERE {_PUBLISHED}")
        with transaction(self._engine) as connection:
            return {row.route_id: row.as_of for row in connection.execute(query)}

    def count_forecasts(self) -> int:
        """Of those that were published."""
        # As many rows as forecasts has, and narrower.
        query = text(f"SELECT count(*) FROM routecast.observations WHERE {_PUBLISHED}")
        with transaction(self._engine) as connection:
            return int(connection.execute(query).scalar_one())

    def forecasts(self, route_id: str) -> Iterator[RouteForecast]:
        """A route's forecasts as they were published, oldest first."""
        query = text(
            "SELECT * FROM reporting.forecast_messages WHERE route_id = :id ORDER BY as_of"
        )
        with transaction(self._engine) as connection:
            rows = connection.execute(query.execution_options(yield_per=1000), {"id": route_id})
            yield from map(from_row, rows.mappings())

    def drop_older_than(self, days: float, now: datetime) -> None:
        """Deletes history. What still holds stays: latest forecasts, conditions, open alerts."""
        if not 0 < days <= 365_000:
            raise ConfigError(f"Retention must be a positive number of days, not {days:g}.")
        delete_before(self._engine, now - timedelta(days=days))


def write_batch(
    connection: Connection,
    batch: Batch,
    zones: ZoneNames,
    rules: Mapping[Table, Table] | None = None,
) -> None:
    """Its partitions must exist. `rules` stand in for the usual ones of some tables."""
    moved, written = moved_routes(connection, batch.layouts), dict[Table, int]()
    for table in ALL_TABLES:
        rows = batch.rows(table)
        if table in (CORRIDORS, SEGMENTS):
            for row in rows:
                row["timezone"] = zones.on_server(connection, row["timezone"])
        if table == CALENDARS:
            write_calendars(connection, rows)
        else:
            written[table] = upsert(connection, (rules or {}).get(table, table), rows)
    if written[SEGMENTS]:
        # Too small for autovacuum to notice, and without statistics reports are badly planned.
        connection.execute(text("ANALYZE (SKIP_LOCKED) routecast.segments, routecast.corridors"))
    add_repeats(connection, batch, written)
    separate_roads(connection, moved)
