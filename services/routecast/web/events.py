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
from typing import Annotated, Generic

from fastapi import APIRouter, Query, Request
from fastapi.concurrency import run_in_threadpool
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection, Engine

from routecast.database import history
from routecast.database.failures import transaction
from routecast.database.reports import check_route
from routecast.errors import RoutecastError
from routecast.messages import Alert, RouteForecast
from routecast.web.parameters import Database, T

POLL_SECONDS = 1.0
WAKE_SECONDS = 0.25
KEEPALIVE_SECONDS = 15.0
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
        return cls(message.route_id, event_text(name, message.model_dump_json()), not ended)


class Poller(Generic[T]):
    """Runs `read` in a thread, one call at a time."""

    def __init__(self, engine: Engine, read: Callable[[Connection], T]) -> None:
        self._engine, self._read = engine, read
        self._lock = asyncio.Lock()
        self._polled_at = -POLL_SECONDS
        self._found: T | None = None

    async def latest(self) -> T | None:
        """At most POLL_SECONDS old. None while the database is away."""
        async with self._lock:
            if time.monotonic() - self._polled_at >= POLL_SECONDS:
                try:
                    self._found = await run_in_threadpool(self._run)
                except RoutecastError:
                    self._found = None
                self._polled_at = time.monotonic()
            return self._found

    async def fresh(self) -> T:
        """Raises as `transaction` does."""
        async with self._lock:
            return await run_in_threadpool(self._run)

    def _run(self) -> T:
        with transaction(self._engine) as connection:
            return self._read(connection)


class Watcher:
    def __init__(self, engine: Engine, stopping: Callable[[], bool]) -> None:
        self._poller, self._stopping = Poller(engine, self._read), stopping
        self._forecasts: dict[str, tuple[datetime, Event]] = {}

    async def stream(self, route_id: str | None) -> AsyncIterator[str]:
        """What holds now, and then each change."""
        yield "retry: 2000\n\n"
        previous: list[Event] | None = None
        was_up, spoke_at = None, time.monotonic()
        while not self._stopping():
            events, texts = await self._poller.latest(), []
            if (up := events is not None) != was_up:
                texts.append(event_text("status", json.dumps({"database": "up" if up else "down"})))
            if events is not None and events is not previous:
                known = {e for e in events if not e.current} if previous is None else set(previous)
                texts += [
                    e.text for e in events if e not in known and route_id in (None, e.route_id)
                ]
                previous = events
            was_up = up
            if texts or time.monotonic() - spoke_at > KEEPALIVE_SECONDS:
                yield "".join(texts) or ":\n\n"  # a comment, which keeps proxies from hanging up
                spoke_at = time.monotonic()
            await asyncio.sleep(WAKE_SECONDS)

    def _read(self, connection: Connection) -> list[Event]:
        forecasts = self._read_forecasts(connection)
        # In this order, an alert that ends between two queries is not sent as open again.
        alerts = [
            *history.recently_ended_alerts(connection, _ENDED_ALERTS),
            *history.open_alerts(connection),
        ]
        return [*forecasts, *map(Event.of, alerts)]

    def _read_forecasts(self, connection: Connection) -> list[Event]:
        """Fetches only those that are new: of a thousand routes, few change within a poll."""
        times, known = history.latest_times(connection), self._forecasts
        new = [route for route, at in times.items() if route not in known or known[route][0] != at]
        for forecast in history.latest_forecasts(connection, new):
            known[forecast.route_id] = forecast.as_of, Event.of(forecast)
        return [known[route][1] for route in times if route in known]


def event_text(name: str, data: str) -> str:
    return f"event: {name}\ndata: {data}\n\n"


def streamed(texts: AsyncIterator[str]) -> StreamingResponse:
    headers = {"X-Accel-Buffering": "no"}
    return StreamingResponse(texts, media_type="text/event-stream", headers=headers)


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
    return streamed(request.app.state.watcher.stream(route))
