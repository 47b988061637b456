"""The present state of each corridor's detectors. Reads only the reporting schema."""

from collections import defaultdict
from datetime import datetime
from typing import Any

from pydantic import Field
from sqlalchemy import Connection, text

from routecast.database.rows import Row
from routecast.messages import Condition, Units


class Fault(Row):
    condition: Condition
    since: datetime
    excluded: bool
    """True for a sure fault, which the forecasts leave out; false for a suspicion."""
    detail: str


class Road(Row):
    """A corridor after its latest period. Lists run in travel order."""

    name: str
    timezone: str = "UTC"
    units: Units = "imperial"
    """How people are shown it. The fields here are in miles."""
    as_of: datetime | None = None
    detector_ids: tuple[str, ...] = ()
    length_miles: tuple[float, ...] = ()
    speed_mph: tuple[float | None, ...] = ()
    detector_names: tuple[str | None, ...] = ()
    """Empty if no detector has one, like the three lists after it."""
    mileposts: tuple[float | None, ...] = ()
    latitudes: tuple[float | None, ...] = ()
    longitudes: tuple[float | None, ...] = ()
    faults: dict[str, Fault] = Field(default_factory=dict)
    """By detector id."""
    feed_fault: Fault | None = None

    def between(self, first: str | None, last: str | None) -> range:
        """The places of two detectors and of those between; none if either is unknown."""
        if first not in self.detector_ids or last not in self.detector_ids:
            return range(0)
        return range(self.detector_ids.index(first), self.detector_ids.index(last) + 1)


def corridor_stamps(connection: Connection) -> dict[str, str]:
    """For each corridor that has a live route, a text that changes with any news of it."""
    query = text("""
        WITH routes AS (
            SELECT corridor_id, string_agg(concat(route_id, latest_as_of, stale), ''
                ORDER BY route_id) AS forecasts
            FROM reporting.routes
            WHERE NOT retired
            GROUP BY 1
        ), alerts AS (
            SELECT corridor_id, string_agg(concat(route_id, kind, started_at), ''
                ORDER BY route_id, kind, started_at) AS in_force
            FROM reporting.alerts WHERE ended_at IS NULL GROUP BY 1
        )
        SELECT corridor_id, md5(concat(forecasts, in_force, latest_as_of, (
            SELECT count(*) FROM reporting.health_changes h
            WHERE h.corridor_id = routes.corridor_id AND as_of > latest_as_of - interval '1 hour'
        ))) AS stamp
        FROM routes LEFT JOIN alerts USING (corridor_id)
        LEFT JOIN reporting.corridors USING (corridor_id)
    """)
    return {row.corridor_id: row.stamp for row in connection.execute(query)}


def roads(connection: Connection, corridor_ids: list[str]) -> dict[str, Road]:
    """One for each id, even if none of its periods has been recorded yet."""

    def rows(source: str, rest: str = "") -> list[dict[str, Any]]:
        query = text(f"SELECT * FROM reporting.{source} WHERE corridor_id = ANY (:ids) {rest}")
        return [dict(row) for row in connection.execute(query, {"ids": corridor_ids}).mappings()]

    found: dict[str, dict[str, Any]] = {name: {"name": name} for name in corridor_ids}
    for row in rows("corridors"):
        found[row["corridor_id"]] |= row | {"as_of": row["latest_as_of"]}
    for row in rows("detector_health", "AND detector_id IS NULL AND condition <> 'ok'"):
        found[row["corridor_id"]]["feed_fault"] = row
    detectors = defaultdict(list)
    for row in rows("detectors", "ORDER BY position"):
        detectors[row["corridor_id"]].append(row)
    return {name: Road(**fields | _lists(detectors[name])) for name, fields in found.items()}


def _lists(detectors: list[dict[str, Any]]) -> dict[str, Any]:
    def column(name: str) -> list[Any]:
        return [row[name] for row in detectors]

    def if_any(name: str) -> list[Any]:
        return column(name) if any(row[name] is not None for row in detectors) else []

    return {
        "detector_ids": column("detector_id"),
        "length_miles": [round(miles, 6) for miles in column("length_miles")],
        "speed_mph": [mph and round(mph, 1) for mph in column("speed_mph")],
        "detector_names": if_any("name"),
        "mileposts": if_any("milepost"),
        "latitudes": if_any("latitude"),
        "longitudes": if_any("longitude"),
        "faults": {row["detector_id"]: row for row in detectors if row["condition"] != "ok"},
    }
