"""Runs the application on a socket until a signal stops it."""

import ipaddress
import signal
import socket
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import uvicorn
from sqlalchemy import Engine

from routecast.errors import ConfigError
from routecast.web.access import Access
from routecast.web.app import create_app
from routecast.web.lanes import REPORT_SECONDS
from routecast.web.tiles import Tiles


@contextmanager
def listening(host: str, port: int, access: Access) -> Iterator[socket.socket]:
    """Raises ConfigError if the address is unusable, or would expose the data by accident."""
    try:
        found = socket.getaddrinfo(host, port, type=socket.SOCK_STREAM)
        family, _, _, _, address = min(found, key=lambda entry: entry[0])  # IPv4 if there is one
        if access.local_only and not ipaddress.ip_address(address[0]).is_loopback:
            raise ConfigError(
                f"{host} is reachable from other machines. Set ROUTECAST_WEB_TOKEN, "
                "or pass --public to serve anyone."
            )
        listener = socket.create_server(address, family=family)
    except (OSError, UnicodeError) as error:
        cause = str(getattr(error, "strerror", error)).partition(" (while")[0]
        raise ConfigError(f'Cannot listen on "{host}", port {port}: {cause}.') from None
    with listener:
        yield listener


def url_of(listener: socket.socket) -> str:
    host, port = listener.getsockname()[:2]
    return f"http://[{host}]:{port}/" if ":" in host else f"http://{host}:{port}/"


def serve(
    engine: Engine,
    listener: socket.socket,
    access: Access,
    tiles: Tiles | None = None,
    report_seconds: float = REPORT_SECONDS,
) -> None:
    """Blocks. On SIGTERM or Ctrl-C, event streams end and other requests get two seconds."""
    app = create_app(engine, access, lambda: server.should_exit, tiles, report_seconds)
    server: uvicorn.Server = uvicorn.Server(
        uvicorn.Config(
            app,
            log_config=None,
            log_level="warning",
            access_log=False,
            server_header=False,
            ws="none",
            timeout_graceful_shutdown=2,
        )
    )
    # uvicorn raises the signal again when it is done. Unwind then, to stop a local PostgreSQL.
    signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
    server.run(sockets=[listener])
