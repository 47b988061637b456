"""The overview as one document, and as a stream of its changes."""

import asyncio
import time
from collections import defaultdict
from collections.abc import AsyncIterator, Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

import msgspec
from fastapi import APIRouter, Request, Response
from fastapi.responses import StreamingResponse
from sqlalchemy import Connection, Engine

from routecast.database import history, network
from routecast.database.rows import Row
from routecast.web.events import KEEPALIVE_SECONDS, WAKE_SECONDS, Poller, event_text, streamed
from routecast.web.incidents import Incident, incidents
from routecast.web.overview import CorridorNow, corridor_now
from routecast.web.tiles import Tiles

Document = dict[str, Any]

_REREAD_SECONDS = 60  # for what leaves the stamps alone, such as a backfill of the past

router = APIRouter(prefix="/overview", tags=["overview"])


class Overview(Row):
    """A field without a value is left out."""

    corridors: dict[str, CorridorNow]
    """By corridor id."""
    incidents: dict[str, Incident]
    """The alerts in force, gathered by cause. By the id of each one's worst route."""
    tiles: Tiles | None = None


@dataclass(frozen=True, slots=True)
class _Known:
    stamp: str
    read_at: float
    corridor: CorridorNow
    document: Document


class OverviewWatcher:
    """Reads a corridor again only when there is news of it, and once for all clients."""

    def __init__(self, engine: Engine, stopping: Callable[[], bool], tiles: Tiles | None) -> None:
        self.poller, self._stopping = Poller(engine, self._read), stopping
        self._known: dict[str, _Known] = {}
        self._document = _plain(Overview(corridors={}, incidents={}, tiles=tiles))

    async def stream(self) -> AsyncIterator[str]:
        yield "retry: 2000\n\n"
        sent: Document | None = None
        was_up, status_at = None, time.monotonic()
        while not self._stopping():
            document, texts = await self.poller.latest(), []
            if document is not None:
                if sent is None:
                    texts.append(_event("overview", document))
                elif patch := merge_patch(sent, document):
                    texts.append(_event("patch", patch))
                sent = document
            up = document is not None
            if up != was_up or time.monotonic() - status_at > KEEPALIVE_SECONDS:
                status = {"database": "up" if up else "down", "now": datetime.now(UTC)}
                texts.insert(0, _event("status", status))
                was_up, status_at = up, time.monotonic()
            if texts:
                yield "".join(texts)
            await asyncio.sleep(WAKE_SECONDS)

    def _read(self, connection: Connection) -> Document:
        stamps, now = network.corridor_stamps(connection), time.monotonic()
        known = {
            name: each
            for name, each in self._known.items()
            if stamps.get(name) == each.stamp and now - each.read_at < _REREAD_SECONDS
        }
        if len(known) == len(stamps) == len(self._known):
            return self._document
        changed, routes = [name for name in stamps if name not in known], defaultdict(list)
        for route in history.routes_on(connection, changed):
            routes[route.corridor_id].append(route)
        for name, road in network.roads(connection, changed).items():
            corridor = corridor_now(road, routes[name])
            known[name] = _Known(stamps[name], now, corridor, _plain(corridor))
        found = incidents({name: each.corridor for name, each in known.items()})
        self._known = known
        self._document = self._document | {
            "corridors": {name: known[name].document for name in sorted(known)},
            "incidents": {name: _plain(incident) for name, incident in found.items()},
        }
        return self._document


def merge_patch(old: Document, new: Document) -> Document:
    """What turns `old` into `new` by RFC 7386. Neither may have a null field.

    >>> merge_patch({"a": {"b": 1, "c": [2]}, "d": 3}, {"a": {"b": 1, "c": [2, 4]}})
    {'d': None, 'a': {'c': [2, 4]}}
    """
    patch: Document = {key: None for key in old if key not in new}
    for key, value in new.items():
        before = old.get(key)
        if before is not value and before != value:
            nested = isinstance(before, dict) and isinstance(value, dict)
            patch[key] = merge_patch(old[key], value) if nested else value
    return patch


def _plain(row: Row) -> Document:
    return row.model_dump(mode="json", exclude_none=True)


def _event(name: str, data: Document) -> str:
    return event_text(name, msgspec.json.encode(data).decode())


@router.get("", response_model=Overview)
async def get_overview(request: Request) -> Response:
    """Every corridor and route in a few figures, faulty detectors, and incidents."""
    document = await request.app.state.overview.poller.fresh()
    return Response(msgspec.json.encode(document), media_type="application/json")


@router.get(
    "/events",
    response_class=StreamingResponse,
    responses={200: {"content": {"text/event-stream": {}}}},
)
async def stream_overview(request: Request) -> StreamingResponse:
    """Server-sent events: `overview` once, a `patch` (RFC 7386) for each change, `status`."""
    return streamed(request.app.state.overview.stream())
