"""Keeps requests about the past from holding up the live ones.

They have their own pool of connections, and a few places in one of three lanes. A request
loses its place, and its query, when its client leaves or its time is up.
"""

import asyncio
import logging
import re
from dataclasses import dataclass, field

import anyio
from sqlalchemy import Engine
from starlette.datastructures import QueryParams
from starlette.responses import JSONResponse
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from routecast.database.cancelling import Queries

REPORT_SECONDS = 60.0
PLACES = 4  # in a lane. All three together fit into one pool, and leave threads for live answers
_WHOLE_DOWNLOAD_FACTOR = 15  # times the limit, however steadily the client reads
_CANCEL_AGAIN_SECONDS = 0.2
_REPORT = re.compile(r"/api/v1/reports/.+")
_HISTORY = re.compile(r"/api/v1/routes/.+/(history|timeline|speeds|days)")

log = logging.getLogger(__name__)


@dataclass(frozen=True, slots=True)
class _Lane:
    name: str
    wait_seconds: float
    places: asyncio.Semaphore = field(default_factory=lambda: asyncio.Semaphore(PLACES))


class Lanes:
    """ASGI middleware. It leaves the engine for a request in its state, as `engine`."""

    def __init__(self, app: ASGIApp, live: Engine, past: Engine, limit_seconds: float) -> None:
        self._app, self._live, self._past, self._limit_seconds = app, live, past, limit_seconds
        self._reports, self._downloads = _Lane("reports", 1), _Lane("downloads", 1)
        # Pages of history are short, and every open dashboard asks for some at the same moment.
        self._history = _Lane("requests for history", 10)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        lane = self._lane_of(scope) if scope["type"] == "http" else None
        if lane is None:
            await self._app(_with_engine(scope, self._live), receive, send)
            return
        try:
            async with asyncio.timeout(lane.wait_seconds):
                await lane.places.acquire()
        except TimeoutError:
            detail = f"{PLACES} other {lane.name} are running. Try again shortly."
            refusal = JSONResponse({"detail": detail, "busy": True}, 503, {"Retry-After": "2"})
            await refusal(scope, receive, send)
            return
        turn = _Turn(self._app, Queries(self._past), self._limit_seconds)
        try:
            await turn.run(scope, receive, send)
        finally:
            lane.places.release()
        if turn.is_out_of_time:
            await self._give_up(scope, receive, send, turn.has_answered)

    def _lane_of(self, scope: Scope) -> _Lane | None:
        if _REPORT.fullmatch(scope["path"]):
            is_csv = QueryParams(scope["query_string"]).get("format") == "csv"
            return self._downloads if is_csv else self._reports
        return self._history if _HISTORY.fullmatch(scope["path"]) else None

    async def _give_up(
        self, scope: Scope, receive: Receive, send: Send, has_answered: bool
    ) -> None:
        """An answer that has begun is left without its end, so the client knows that it is cut."""
        log.warning("%s ran out of time. See ROUTECAST_WEB_REPORT_SECONDS.", scope["path"][:200])
        if not has_answered:
            detail = (
                f"This took more than {self._limit_seconds:g} seconds. Ask for fewer days or "
                "one route, or use `routecast report`, which has no limit."
            )
            await JSONResponse({"detail": detail}, 504)(scope, receive, send)


class _Turn:
    """One request in a lane. Each part of its answer must go out within the limit."""

    def __init__(self, app: ASGIApp, queries: Queries, limit_seconds: float) -> None:
        self._app, self._queries, self._limit_seconds = app, queries, limit_seconds
        self._last_deadline = anyio.current_time() + _WHOLE_DOWNLOAD_FACTOR * limit_seconds
        self._clock = anyio.CancelScope(deadline=anyio.current_time() + limit_seconds)
        self._work = anyio.CancelScope()
        self.has_answered = self.is_out_of_time = False

    async def run(self, scope: Scope, receive: Receive, send: Send) -> None:
        """Returns only when the request's threads have ended, and its connections are free."""

        async def send_and_wind(message: Message) -> None:
            await send(message)
            self.has_answered = True
            deadline = anyio.current_time() + self._limit_seconds
            self._clock.deadline = min(deadline, self._last_deadline)

        watching = asyncio.create_task(self._watch(receive))
        try:
            with self._work:
                await self._app(_with_engine(scope, self._queries.engine), _never, send_and_wind)
        except Exception:
            if not self._work.cancel_called:  # otherwise it is that of the cancelled query
                raise
        finally:
            watching.cancel()

    async def _watch(self, receive: Receive) -> None:
        with self._clock:
            while (await receive())["type"] != "http.disconnect":
                pass
        self.is_out_of_time = self._clock.cancelled_caught
        self._work.cancel()
        while True:
            await asyncio.to_thread(self._queries.cancel)
            await asyncio.sleep(_CANCEL_AGAIN_SECONDS)


async def _never() -> Message:
    """The application's `receive`: these requests have no body, and the turn hears the client."""
    return await asyncio.Future[Message]()


def _with_engine(scope: Scope, engine: Engine) -> Scope:
    return {**scope, "state": {**scope.get("state", {}), "engine": engine}}
