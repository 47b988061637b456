"""/metrics, /healthz and /readyz for a service without a web server of its own."""

import logging
import threading
import time
from collections.abc import Callable
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from typing import Any, Protocol

from prometheus_client import CONTENT_TYPE_LATEST, Counter, Gauge, generate_latest

from routecast.errors import ConfigError

log = logging.getLogger(__name__)

READY_WITHIN_SECONDS = 15
ALIVE_WITHIN_SECONDS = 180

_LAST_PROGRESS = Gauge(
    "routecast_last_progress_timestamp_seconds", "When the service last made progress."
)
_EXPIRED = Counter("routecast_expired_records", "Records that Kafka deleted before they were read.")
LAG = Gauge(
    "routecast_consumer_lag_records",
    "Records not yet handled, on this worker's partitions.",
    ["topic"],
)


def report_expired(partition: str, count: int) -> None:
    _EXPIRED.inc(count)
    log.warning("%s: %d records expired unread. Raise the topic's retention.", partition, count)


class Probed(Protocol):
    @property
    def ready(self) -> bool: ...

    @property
    def alive(self) -> bool: ...

    def metrics(self) -> bytes: ...


class Pulse:
    """Beats when a service has handled records, or has heard from Kafka that there are none.

    A service that waits for a server is not ready, but alive: a restart would mend nothing.
    """

    def __init__(
        self, rest_seconds: float = 0, clock: Callable[[], float] = time.monotonic
    ) -> None:
        """`rest_seconds` is how long the service means to pause between two beats."""
        self._clock, self._rest = clock, rest_seconds
        self._last, self._started = clock(), False
        self._alive_at = self._last
        _LAST_PROGRESS.set_to_current_time()

    def beat(self) -> None:
        self._last, self._started = self._clock(), True
        self.waiting()
        _LAST_PROGRESS.set_to_current_time()

    def waiting(self, seconds: float = 0) -> None:
        """The service waits for something outside it, and will not look again for this long."""
        self._alive_at = max(self._alive_at, self._clock() + seconds)

    @property
    def ready(self) -> bool:
        return self._started and self._clock() - self._last < self._rest + READY_WITHIN_SECONDS

    @property
    def alive(self) -> bool:
        return self._clock() - self._alive_at < self._rest + ALIVE_WITHIN_SECONDS

    def metrics(self) -> bytes:
        return generate_latest()


def serve_probes(service: Probed, host: str, port: int) -> ThreadingHTTPServer:
    """Answers from a background thread until the process ends."""

    class Handler(BaseHTTPRequestHandler):
        timeout = 10

        def do_GET(self) -> None:
            path = self.path.partition("?")[0]
            if path == "/metrics":
                self._answer(200, service.metrics(), CONTENT_TYPE_LATEST)
            elif path not in ("/healthz", "/readyz"):
                self._answer(404, b"try /metrics, /healthz or /readyz\n")
            elif service.alive if path == "/healthz" else service.ready:
                self._answer(200, b"ok\n")
            else:
                self._answer(503, b"no recent progress\n")

        def _answer(self, status: int, body: bytes, kind: str = "text/plain") -> None:
            self.send_response(status)
            self.send_header("Content-Type", kind)
            self.send_header("Content-Length", str(len(body)))
            self.end_headers()
            self.wfile.write(body)

        def log_message(self, format: str, *args: Any) -> None:
            pass

    try:
        server = ThreadingHTTPServer((host, port), Handler)
    except OSError as error:
        raise ConfigError(f"Cannot serve metrics on {host}:{port}: {error.strerror}.") from None
    threading.Thread(target=server.serve_forever, daemon=True).start()
    return server
