"""Keeps apart the roads that one route id has stood for. The rule is the SQL's `same_road`."""

from collections.abc import Iterable, Mapping
from datetime import UTC, datetime
from uuid import UUID

from sqlalchemy import Connection, Engine, text

from routecast.config import Config
from routecast.database.failures import transaction
from routecast.errors import ConfigError


def moved_routes(connection: Connection, layouts: Mapping[str, set[UUID]]) -> list[str]:
    """The routes that come with any layout but their stored one."""
    if not layouts:
        return []
    query = text("SELECT route_id, layout_id FROM routecast.route_spans WHERE route_id = ANY(:ids)")
    stored = {route: {layout} for route, layout in connection.execute(query, {"ids": [*layouts]})}
    return [route for route, new in layouts.items() if len(new | stored.get(route, set())) > 1]


def separate_roads(connection: Connection, route_ids: Iterable[str]) -> None:
    for route_id in sorted(route_ids):
        connection.execute(text("SELECT routecast.separate_roads(:id)"), {"id": route_id})


def refuse_other_roads(engine: Engine, config: Config, since: float | None = None) -> None:
    """Raises ConfigError if a route's id now stands for another road in the database.

    With `since`, in epoch seconds, only if that road has history from then on.
    """
    query = text("""
        SELECT l.detector_ids, l.length_miles, s.as_of
        FROM routecast.route_spans s JOIN routecast.route_layouts l USING (route_id, layout_id)
        WHERE route_id = :route AND s.as_of > :since
            AND NOT routecast.same_road(l.detector_ids, l.length_miles, :ids, :miles)
    """)
    start = datetime.fromtimestamp(since or 0, UTC)
    with transaction(engine) as connection:
        for corridor in config.corridors:
            for route in corridor.all_routes:
                span = corridor.span(route)
                ids, miles = list(corridor.detector_ids[span]), sum(corridor.length_miles[span])
                values = {"route": route.id, "since": start, "ids": ids, "miles": miles}
                if other := connection.execute(query, values).first():
                    raise ConfigError(
                        f'Route "{route.id}" is another road in the database: '
                        f"{other.length_miles:.1f} miles from {other.detector_ids[0]} to "
                        f"{other.detector_ids[-1]}, stored until {other.as_of:%Y-%m-%d}. This one "
                        f"is {miles:.1f} miles from {ids[0]} to {ids[-1]}. Give it an id of its "
                        "own, or delete that history with `routecast reset`."
                    )
