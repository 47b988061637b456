"""What a backfill reads of one corridor's stored history."""

from bisect import bisect_right
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime
from typing import Any
from uuid import UUID

from sqlalchemy import Connection, Engine, Row, text

from routecast.config import Corridor
from routecast.database.failures import transaction

_READINGS_AT_ONCE = 20_000
PERIODS = """routecast.corridor_periods p
    WHERE corridor_id = :corridor AND as_of > :after AND as_of <= :until"""


@dataclass(frozen=True, slots=True)
class Span:
    """The periods that end after `after`, and by `until`."""

    after: datetime
    until: datetime

    def __contains__(self, as_of: datetime) -> bool:
        return self.after < as_of <= self.until

    def of(self, corridor: Corridor) -> dict[str, Any]:
        """The values that PERIODS takes."""
        return {"corridor": corridor.id, "after": self.after, "until": self.until}


@dataclass(frozen=True, slots=True)
class Layout:
    """The detectors that a corridor had at some time, and the routes over each."""

    detector_ids: list[str]
    length_miles: list[float]
    route_ids: list[list[str]]

    def segments(self, route_id: str) -> list[tuple[str, float]]:
        listed = zip(self.detector_ids, self.length_miles, self.route_ids, strict=True)
        return [(name, miles) for name, miles, routes in listed if route_id in routes]


def layouts(connection: Connection, corridor: Corridor) -> dict[UUID, Layout]:
    query = text("""
        SELECT layout_id, array_agg(detector_id ORDER BY position),
            array_agg(length_miles ORDER BY position), json_agg(route_ids ORDER BY position)
        FROM routecast.segments WHERE corridor_id = :corridor GROUP BY layout_id
    """)
    rows = connection.execute(query, {"corridor": corridor.id})
    return {layout_id: Layout(*lists) for layout_id, *lists in rows}


def count_periods(connection: Connection, corridor: Corridor, span: Span) -> int:
    query = text(f"SELECT count(*) FROM {PERIODS} AND period_minutes = :minutes")
    values = span.of(corridor) | {"minutes": corridor.period_minutes}
    return int(connection.execute(query, values).scalar_one())


def periods(
    engine: Engine, corridor: Corridor, span: Span, at_once: int
) -> Iterator[list[Row[Any]]]:
    """Those of the corridor's present length, in time order, and a few at a time."""
    query = text(
        f"SELECT * FROM {PERIODS} AND period_minutes = :minutes ORDER BY as_of LIMIT :limit"
    )
    limit = min(max(_READINGS_AT_ONCE // len(corridor.detectors), 20), 500, at_once)
    while True:
        with transaction(engine) as connection:
            values = span.of(corridor) | {"minutes": corridor.period_minutes, "limit": limit}
            # A month that was just written has no statistics yet, and would be sorted whole.
            connection.execute(text("SET LOCAL enable_sort = off"))
            rows = list(connection.execute(query, values))
        if not rows:
            return
        yield rows
        span = Span(rows[-1].as_of, span.until)


class Faults:
    """When the service left each detector out as faulty. Such a null is no gap to fill."""

    def __init__(self, connection: Connection, corridor: Corridor) -> None:
        query = text("""
            SELECT detector_id, as_of, excluded AND condition <> 'silent'
            FROM routecast.health_changes
            WHERE corridor_id = :corridor AND backfilled IS NOT TRUE ORDER BY as_of
        """)
        self._changes: defaultdict[str, list[tuple[datetime, bool]]] = defaultdict(list)
        for detector_id, as_of, left_out in connection.execute(query, {"corridor": corridor.id}):
            self._changes[detector_id].append((as_of, left_out))

    def left_out(self, detector_id: str, as_of: datetime) -> bool:
        changes = self._changes[detector_id]
        after = bisect_right(changes, (as_of, True))
        return after > 0 and changes[after - 1][1]
