"""routecast web"""

from typing import Annotated

import typer

from routecast.cli.database import open_database
from routecast.cli.options import DATA_DIR, DatabaseOption, DataDirOption, stderr


def command(
    database_url: DatabaseOption = None,
    host: Annotated[
        str, typer.Option(envvar="ROUTECAST_WEB_HOST", help="The address to listen on.")
    ] = "127.0.0.1",
    port: Annotated[
        int, typer.Option(envvar="ROUTECAST_WEB_PORT", min=0, max=65535, help="0 picks a free one.")
    ] = 8000,
    token: Annotated[
        str | None,
        typer.Option(
            envvar="ROUTECAST_WEB_TOKEN",
            help="Clients must send this. Prefer the variable: other users can see a flag.",
        ),
    ] = None,
    public: Annotated[
        bool,
        typer.Option(
            "--public", envvar="ROUTECAST_WEB_PUBLIC", help="Serve anyone, without a token."
        ),
    ] = False,
    tiles: Annotated[
        str | None,
        typer.Option(
            envvar="ROUTECAST_WEB_TILES",
            help="A background for the map, as https://HOST/{z}/{x}/{y}.png. Default: none.",
        ),
    ] = None,
    tiles_credit: Annotated[
        str, typer.Option(envvar="ROUTECAST_WEB_TILES_CREDIT", help="Text to show on the tiles.")
    ] = "",
    report_seconds: Annotated[
        int | None,
        typer.Option(
            envvar="ROUTECAST_WEB_REPORT_SECONDS",
            min=1,
            max=86_400,
            help="How long a report may run, or a download stand still. Default: 60.",
        ),
    ] = None,
    data_dir: DataDirOption = DATA_DIR,
) -> None:
    """Serve the dashboard and the read-only HTTP API, from PostgreSQL."""
    from routecast.observability.logs import configure_logging
    from routecast.web.access import Access
    from routecast.web.lanes import REPORT_SECONDS
    from routecast.web.server import listening, serve, url_of
    from routecast.web.tiles import parse_tiles

    configure_logging()
    access = Access((token or "").strip() or None, public)
    background = parse_tiles(tiles, tiles_credit)
    with listening(host, port, access) as listener, open_database(database_url, data_dir) as engine:
        stderr.print(f"Dashboard: {url_of(listener)}")
        serve(engine, listener, access, background, report_seconds or REPORT_SECONDS)
