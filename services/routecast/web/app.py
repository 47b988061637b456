"""Puts the API, the probes and the dashboard's files together."""

import gzip
from collections.abc import Callable
from functools import cache
from importlib import metadata, resources
from pathlib import Path

from fastapi import FastAPI, Request, Response
from fastapi.exceptions import RequestValidationError
from fastapi.responses import FileResponse, JSONResponse
from fastapi.staticfiles import StaticFiles
from sqlalchemy import Engine

from routecast.database.failures import transaction
from routecast.database.reports import NotFoundError, route_ids
from routecast.errors import InputError, RoutecastError
from routecast.web import events, report_api, route_api
from routecast.web.access import Access, Guard
from routecast.web.parameters import Problem
from routecast.web.questions import NoForecastError

_STATIC = Path(__file__).parent / "static"
_STATUS_CODES = ((NotFoundError, 404), (NoForecastError, 409), (InputError, 422))


def create_app(
    engine: Engine, access: Access, stopping: Callable[[], bool] = lambda: False
) -> FastAPI:
    """Event streams end once `stopping` returns true."""
    app = FastAPI(
        title="routecast",
        summary="Live travel-time reliability. Read-only.",
        version=metadata.version("routecast"),
        docs_url=None,  # both of these pages load scripts from other hosts
        redoc_url=None,
        responses={"4XX": {"model": Problem}, 503: {"model": Problem}},
        generate_unique_id_function=lambda route: route.name,
    )
    app.state.engine = engine
    app.state.watcher = events.Watcher(engine, stopping)
    app.add_middleware(Guard, access=access)
    for router in (route_api.router, report_api.router, events.router):
        app.include_router(router, prefix="/api/v1")
    app.mount("/static", StaticFiles(directory=_STATIC))

    @app.exception_handler(RoutecastError)
    async def explain(request: Request, error: RoutecastError) -> Response:
        status = next((code for kind, code in _STATUS_CODES if isinstance(error, kind)), 503)
        return JSONResponse({"detail": str(error)}, status)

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
        try:
            with transaction(engine) as connection:
                route_ids(connection)
        except RoutecastError as error:  # without its address: probes need no token
            raise type(error)("The database is unreachable, or has no tables yet.") from None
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
