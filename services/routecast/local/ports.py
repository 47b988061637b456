"""Ports on loopback, for servers that take a while to start listening."""

import socket

from routecast.errors import RoutecastError

_ATTEMPTS = 20
# Holding the UDP port of the same number tells another routecast that the TCP one is spoken for.
_claims: dict[int, socket.socket] = {}


def free_port(*preferred: int) -> int:
    """The first of these that is free, else any. It stays this process's own."""
    for wanted in (*preferred, *[0] * _ATTEMPTS):
        claim = socket.socket(type=socket.SOCK_DGRAM)
        try:
            with socket.socket() as probe:
                probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                probe.bind(("127.0.0.1", wanted))
                port: int = probe.getsockname()[1]
            if wanted not in _claims:
                claim.bind(("127.0.0.1", port))
                _claims[port] = claim.dup()
            return port
        except OSError:
            continue
        finally:
            claim.close()
    raise RoutecastError("No port is free on 127.0.0.1.")


def is_listening(port: int) -> bool:
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0
