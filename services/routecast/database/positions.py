"""How far the database has read each partition. It moves in the transaction that stores the rows.

So a backup holds the position that belongs to it, and a restored database reads on from there.
"""

from collections.abc import Iterable
from dataclasses import asdict, dataclass, field
from datetime import datetime

from sqlalchemy import Connection, text

from routecast.database.tables import Table, upsert

_POSITIONS = Table("positions", ("topic", "partition"), "stored.topic_id <> excluded.topic_id")


@dataclass(frozen=True, slots=True)
class Position:
    topic: str
    partition: int
    topic_id: str  # an offset means nothing in another topic of the same name
    next_offset: int
    as_of: datetime | None = field(default=None, compare=False)  # of the last stored message


Move = tuple[Position, Position]  # from, and to


class PositionMovedError(Exception):
    """The database is not where its writer left it: it was restored, or another has written."""


def read_positions(connection: Connection) -> dict[tuple[str, int], Position]:
    rows = connection.execute(text("TABLE routecast.positions"))
    return {(row.topic, row.partition): Position(*row) for row in rows}


def begin_at(connection: Connection, positions: Iterable[Position]) -> None:
    """For the partitions that have no position in these topics yet."""
    upsert(connection, _POSITIONS, [asdict(position) for position in sorted(positions, key=_key)])


def move(connection: Connection, moves: Iterable[Move]) -> None:
    """Raises PositionMovedError unless each starts where the database is."""
    statement = text("""
        UPDATE routecast.positions SET next_offset = :next_offset, as_of = :as_of
        WHERE (topic, partition, topic_id, next_offset) = (:topic, :partition, :topic_id, :before)
    """)
    ordered = sorted(moves, key=lambda each: _key(each[0]))
    values = [asdict(after) | {"before": before.next_offset} for before, after in ordered]
    if values and connection.execute(statement, values).rowcount < len(values):
        raise PositionMovedError


def _key(position: Position) -> tuple[str, int]:
    return position.topic, position.partition
