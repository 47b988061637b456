"""Ports on loopback, for servers that take a while to start listening."""

import socket
from contextlib import suppress

from routecast.errors import RoutecastError

_ATTEMPTS = 20
# Holding the UDP port of the same number tells another routecast that the TCP one is spoken for.
_claims: dict[int, socket.socket] = {}


def free_port(*preferred: int) -> int:
    """The first of these that is free, else any. It stays this process's own."""
    for wanted in (*preferred, *[0] * _ATTEMPTS):
        with suppress(OSError):
            with socket.socket() as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(("127.0.0.1", wanted))
                port: int = probe.getsockname()[1]
            if wanted not in _claims:
                _claims[port] = _claim(port)
            return port
    raise RoutecastError("No port is free on 127.0.0.1.")


def _claim(port: int) -> socket.socket:
    claim = socket.socket(type=socket.SOCK_DGRAM)
    try:
        claim.bind(("127.0.0.1", port))
    except OSError:
        claim.close()
        raise
    return claim


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
