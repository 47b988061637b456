"""What the long-running commands share."""

import signal
import threading
from typing import TYPE_CHECKING, Annotated

import typer

if TYPE_CHECKING:
    from routecast.observability.probes import Pulse

MetricsPortOption = Annotated[
    int | None,
    typer.Option(
        envvar="ROUTECAST_METRICS_PORT",
        min=1,
        max=65535,
        help="Serve /metrics, /healthz and /readyz on this port.",
    ),
]
MetricsHostOption = Annotated[
    str, typer.Option(envvar="ROUTECAST_METRICS_HOST", help="The address to serve them on.")
]
LOOPBACK = "127.0.0.1"


def start_serving(
    host: str, port: int | None, rest_seconds: float = 0
) -> "tuple[Pulse, threading.Event]":
    """Sets up logs, probes and signals. The event is set when the service should stop."""
    from routecast.observability.logs import configure_logging
    from routecast.observability.probes import Pulse, serve_probes
    from routecast.observability.stopping import stop_on_signals

    configure_logging()
    pulse = Pulse(rest_seconds)
    if port:
        serve_probes(pulse, host, port)
    return pulse, stop_on_signals()


def interrupt_on_sigterm() -> None:
    """So that SIGTERM unwinds a command as Ctrl-C does."""
    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, signal.default_int_handler)
