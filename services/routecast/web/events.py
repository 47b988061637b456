"""The live stream of server-sent events.

It polls, where LISTEN would be lost in a restart and is not offered by replicas or poolers.
One poll serves every client, and none runs while there is no client.
"""

import asyncio
import json
import time
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from datetime import datetime
from typing import Annotated

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection, Engine

from routecast.database import history
from routecast.database.failures import transaction
from routecast.database.reports import check_route
from routecast.errors import RoutecastError
from routecast.messages import Alert, RouteForecast
from routecast.web.parameters import Database

POLL_SECONDS = 1.0
_WAKE_SECONDS = 0.25
_KEEPALIVE_SECONDS = 15.0
_ENDED_ALERTS = 200  # more than this many ending within one poll: only the newest are sent

router = APIRouter(tags=["events"])


@dataclass(frozen=True, slots=True)
class Event:
    route_id: str
    text: str
    current: bool  # news to a client that has only just connected

    @classmethod
    def of(cls, message: RouteForecast | Alert) -> "Event":
        name = "alert" if isinstance(message, Alert) else "forecast"
        ended = isinstance(message, Alert) and message.ended_at is not None
        return cls(message.route_id, _format(name, message.model_dump_json()), not ended)


class Watcher:
    def __init__(self, engine: Engine, stopping: Callable[[], bool]) -> None:
        self._engine, self._stopping = engine, stopping
        self._lock = asyncio.Lock()
        self._polled_at = -POLL_SECONDS
        self._events: list[Event] | None = None
        self._forecasts: dict[str, tuple[datetime, Event]] = {}

    async def stream(self, route_id: str | None) -> AsyncIterator[str]:
        """What holds now, and then each change."""
        yield "retry: 2000\n\n"
        previous: list[Event] | None = None
        was_up, spoke_at = None, time.monotonic()
        while not self._stopping():
            events, texts = await self._poll(), []
            if (up := events is not None) != was_up:
                texts.append(_format("status", json.dumps({"database": "up" if up else "down"})))
            if events is not None and events is not previous:
                known = {e for e in events if not e.current} if previous is None else set(previous)
                texts += [
                    e.text for e in events if e not in known and route_id in (None, e.route_id)
                ]
                previous = events
            was_up = up
            if texts or time.monotonic() - spoke_at > _KEEPALIVE_SECONDS:
                yield "".join(texts) or ":\n\n"  # a comment, which keeps proxies from hanging up
                spoke_at = time.monotonic()
            await asyncio.sleep(_WAKE_SECONDS)

    async def _poll(self) -> list[Event] | None:
        async with self._lock:
            if time.monotonic() - self._polled_at >= POLL_SECONDS:
                self._events = await run_in_threadpool(self._read)
                self._polled_at = time.monotonic()
            return self._events

    def _read(self) -> list[Event] | None:
        try:
            with transaction(self._engine) as connection:
                forecasts = self._read_forecasts(connection)
                # In this order, an alert that ends between two queries is not sent as open again.
                alerts = [
                    *history.recently_ended_alerts(connection, _ENDED_ALERTS),
                    *history.open_alerts(connection),
                ]
        except RoutecastError:
            return None
        return [*forecasts, *map(Event.of, alerts)]

    def _read_forecasts(self, connection: Connection) -> list[Event]:
        """Fetches only those that are new: of a thousand routes, few change within a poll."""
        times, known = history.latest_times(connection), self._forecasts
        new = [route for route, at in times.items() if route not in known or known[route][0] != at]
        for forecast in history.latest_forecasts(connection, new):
            known[forecast.route_id] = forecast.as_of, Event.of(forecast)
        return [known[route][1] for route in times if route in known]


def _format(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
def stream_events(
    request: Request,
    engine: Database,
    route: Annotated[str | None, Query(description="Default: all.")] = None,
) -> StreamingResponse:
    """Server-sent events: `forecast`, `alert`, and `status` when the database goes or returns."""
    if route is not None:
        with transaction(engine) as connection:
            check_route(connection, route)
    return StreamingResponse(
        request.app.state.watcher.stream(route),
        media_type="text/event-stream",
        headers={"X-Accel-Buffering": "no"},
    )
