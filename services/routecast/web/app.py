"""Puts the API, the probes and the dashboard's files together."""

import gzip
import logging
from collections.abc import AsyncIterator, Callable
from contextlib import asynccontextmanager
from functools import cache
from importlib import metadata, resources
from pathlib import Path

from anyio.lowlevel import checkpoint
from fastapi import Depends, FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.middleware.gzip import GZipMiddleware
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy import Engine

from routecast.database.connection import with_own_pool
from routecast.database.failures import transaction
from routecast.database.reports import NotFoundError, some_route_ids
from routecast.errors import InputError, RoutecastError, StateError
from routecast.web import events, overview_api, report_api, route_api, sign_api
from routecast.web.access import Access, Guard
from routecast.web.lanes import REPORT_SECONDS, Lanes
from routecast.web.parameters import Problem, refuse_unknown_parameters
from routecast.web.questions import NoForecastError
from routecast.web.tiles import Tiles

_STATIC = Path(__file__).parent / "static"
_STATUS_CODES = ((NotFoundError, 404), (NoForecastError, 409), (InputError, 422))
_NO_TABLES = (
    "The database has no tables yet, or an older version's. "
    "`routecast recorder` or `run` creates and upgrades them."
)
_NO_DATABASE = "The database does not answer. The server's log says why."

log = logging.getLogger(__name__)


def create_app(
    engine: Engine,
    access: Access,
    stopping: Callable[[], bool] = lambda: False,
    tiles: Tiles | None = None,
    report_seconds: float = REPORT_SECONDS,
) -> FastAPI:
    """Event streams end once `stopping` returns true."""
    past = with_own_pool(engine).execution_options(postgresql_readonly=True)
    engine = engine.execution_options(postgresql_readonly=True)

    @asynccontextmanager
    async def lifespan(app: FastAPI) -> AsyncIterator[None]:
        yield
        past.dispose()

    app = FastAPI(
        title="routecast",
        summary="Live travel-time reliability. Read-only.",
        version=metadata.version("routecast"),
        docs_url=None,  # both of these pages load scripts from other hosts
        redoc_url=None,
        responses={"4XX": {"model": Problem}, 503: {"model": Problem}},
        generate_unique_id_function=lambda route: route.name,
        lifespan=lifespan,
    )
    app.state.watcher = events.Watcher(engine, stopping)
    app.state.overview = overview_api.OverviewWatcher(engine, stopping, tiles)
    app.add_middleware(Lanes, live=engine, past=past, limit_seconds=report_seconds)
    app.add_middleware(GZipMiddleware, compresslevel=3)  # it leaves event streams alone
    app.add_middleware(Guard, access=access, image_origin=tiles.origin if tiles else "")
    for module in (route_api, overview_api, sign_api, report_api, events):
        app.include_router(
            module.router, prefix="/api/v1", dependencies=[Depends(refuse_unknown_parameters)]
        )
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.exception_handler(RoutecastError)
    async def explain(request: Request, error: RoutecastError) -> Response:
        for kind, status in _STATUS_CODES:
            if isinstance(error, kind):
                return JSONResponse({"detail": str(error)}, status)
        await checkpoint()  # a request that `Lanes` has cancelled ends here, as no outage
        log.warning("%s", error)  # with the database's address and user, which no client needs
        detail = _NO_TABLES if isinstance(error, StateError) else _NO_DATABASE
        return JSONResponse({"detail": detail}, 503, {"Retry-After": "5"})

    @app.exception_handler(404)
    async def explain_path(request: Request, error: Exception) -> Response:
        return JSONResponse({"detail": "No such path. /openapi.json lists those there are."}, 404)

    @app.exception_handler(RequestValidationError)
    async def explain_parameters(request: Request, error: RequestValidationError) -> Response:
        faults = (f"{fault['loc'][-1]}: {fault['msg']}." for fault in error.errors())
        return JSONResponse({"detail": " ".join(faults)}, 422)

    @app.get("/healthz", tags=["probes"])
    async def health() -> dict[str, str]:
        """The process answers. A restart would not mend a lost database, so that is left out."""
        return {"status": "ok"}

    @app.get("/readyz", tags=["probes"])
    def readiness() -> dict[str, str]:
        """The database answers, and has routecast's schema."""
        with transaction(engine) as connection:
            some_route_ids(connection)
        return {"status": "ok"}

    @app.get("/", include_in_schema=False)
    async def dashboard() -> Response:
        return FileResponse(_STATIC / "index.html")

    @app.get("/plotly.js", include_in_schema=False)
    def plotly(request: Request) -> Response:
        headers = {"ETag": f'W/"{metadata.version("plotly")}"', "Vary": "Accept-Encoding"}
        if request.headers.get("if-none-match") == headers["ETag"]:
            return Response(status_code=304, headers=headers)
        if "gzip" not in request.headers.get("accept-encoding", ""):
            return Response(gzip.decompress(_plotly()), 200, headers, "text/javascript")
        return Response(_plotly(), 200, headers | {"Content-Encoding": "gzip"}, "text/javascript")

    return app


@cache
def _plotly() -> bytes:
    script = resources.files("plotly").joinpath("package_data", "plotly.min.js")
    return gzip.compress(script.read_bytes(), compresslevel=4)
