"""Endpoints about routes."""

from collections.abc import Sequence
from datetime import UTC, datetime, timedelta
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Query, Request

from routecast.database import history
from routecast.database.failures import transaction
from routecast.database.history import PastTimes, Route, Speeds, Stretch, TimelinePoint
from routecast.database.rows import Target
from routecast.database.stored_days import StoredDay, stored_days
from routecast.errors import InputError
from routecast.messages import RouteForecast
from routecast.web import like_days, questions
from routecast.web.parameters import (
    DEFAULT_LIMIT,
    Database,
    Limit,
    Offset,
    Page,
    next_url,
    page_by_offset,
    parse_range,
    parse_time,
)

Timed = TypeVar("Timed", RouteForecast, TimelinePoint, Speeds)

router = APIRouter(prefix="/routes", tags=["routes"])
_ROUTE = "/{route_id:path}"  # an id may hold slashes
_EDGE = "A local day, included, or a time: periods that end after `from` and by `to`."


def _route(engine: Database, route_id: str) -> Route:
    with transaction(engine) as connection:
        return history.route(connection, route_id)


KnownRoute = Annotated[Route, Depends(_route)]


async def _stretch(
    route: KnownRoute,
    first: Annotated[str | None, Query(alias="from", description=_EDGE)] = None,
    last: Annotated[str | None, Query(alias="to", description=_EDGE)] = None,
    limit: Limit = DEFAULT_LIMIT,
) -> Stretch:
    """Asks for one more than a page, to learn whether more follow."""
    return Stretch(route.route_id, *parse_range(first, last, route.zone), limit + 1)


Wanted = Annotated[Stretch, Depends(_stretch)]


def _page_by_time(request: Request, items: Sequence[Timed], stretch: Stretch) -> Page[Timed]:
    if len(items) < stretch.limit:
        return Page(items=items, next=None)
    return Page(items=items[:-1], next=next_url(request, {"from": items[-2].as_of.isoformat()}))


@router.get("")
def list_routes(
    request: Request, engine: Database, limit: Limit = DEFAULT_LIMIT, offset: Offset = 0
) -> Page[Route]:
    """Every route, with its latest forecast and the alerts in force."""
    with transaction(engine) as connection:
        return page_by_offset(request, history.routes(connection, limit + 1, offset), limit, offset)


@router.get(f"{_ROUTE}/status")
def get_status(route: KnownRoute) -> Route:
    """One item of the list of routes."""
    return route


@router.get(f"{_ROUTE}/latest")
def get_latest(route: KnownRoute) -> RouteForecast:
    """The newest forecast, as it was published, however old it is."""
    return route.latest


@router.get(f"{_ROUTE}/history")
def get_history(request: Request, engine: Database, stretch: Wanted) -> Page[RouteForecast]:
    """The forecasts as they were published, oldest first."""
    with transaction(engine) as connection:
        return _page_by_time(request, history.forecasts(connection, stretch), stretch)


@router.get(f"{_ROUTE}/timeline")
def get_timeline(
    request: Request,
    engine: Database,
    route: KnownRoute,
    stretch: Wanted,
    horizon_minutes: Annotated[
        float | None, Query(gt=0, le=10_000, description="Default: the next period.")
    ] = None,
    target: Target = "snapshot",
) -> Page[TimelinePoint]:
    """Each period's time, beside what was forecast for it one horizon earlier."""
    horizon = horizon_minutes or route.latest.period_minutes
    with transaction(engine) as connection:
        points = history.timeline(connection, stretch, horizon, target)
    known = [forecast.horizon_minutes for forecast in route.latest.forecasts]
    if known and horizon not in known and all(point.p50_minutes is None for point in points):
        raise InputError(f"horizon_minutes: this route is forecast at {known} minutes.")
    return _page_by_time(request, points, stretch)


@router.get(f"{_ROUTE}/speeds")
def get_speeds(
    request: Request, engine: Database, route: KnownRoute, stretch: Wanted
) -> Page[Speeds]:
    """The speed on each of the route's segments, period by period."""
    with transaction(engine) as connection:
        speeds = history.speeds(connection, stretch, route.corridor_id)
    return _page_by_time(request, speeds, stretch)


@router.get(f"{_ROUTE}/days")
def get_days(request: Request, engine: Database, stretch: Wanted) -> Page[StoredDay]:
    """The local days that have history, and how much each has."""
    with transaction(engine) as connection:
        days = stored_days(connection, stretch)
    if len(days) < stretch.limit:
        return Page(items=days, next=None)
    following = days[-2].day + timedelta(days=1)
    return Page(items=days[:-1], next=next_url(request, {"from": following.isoformat()}))


@router.get(f"{_ROUTE}/on-time")
def get_on_time(
    route: KnownRoute,
    minutes: Annotated[float, Query(gt=0, allow_inf_nan=False)],
    target: Target = "trip",
) -> questions.OnTime:
    """How likely am I to make it in this many minutes?"""
    return questions.on_time(route, minutes, target)


@router.get(f"{_ROUTE}/leave-by")
def get_leave_by(
    engine: Database,
    route: KnownRoute,
    arrive_by: Annotated[str, Query(description="A time; local if it has no offset.")],
    certainty: Annotated[float, Query(ge=0.05, le=0.95)] = 0.95,
    target: Target = "trip",
) -> questions.LeaveBy:
    """When must I leave to arrive by this time, with this certainty? Up to a week ahead."""

    def past(target: Target) -> PastTimes:
        with transaction(engine) as connection:
            return history.past_times(connection, route, target, like_days.WEEKS)

    deadline = parse_time("arrive_by", arrive_by, route.zone)
    return questions.leave_by(route, deadline, certainty, datetime.now(UTC), target, past)
