"""Lets one thread stop the queries that others are running."""

import threading
from contextlib import suppress
from typing import Any

import psycopg
from sqlalchemy import Connection, Engine, event

_CANCEL_SECONDS = 5


class Queries:
    """The transactions that go through `engine`, which shares the given one's pool."""

    def __init__(self, engine: Engine) -> None:
        self.engine = engine.execution_options()
        self._open: dict[Connection, psycopg.Connection[Any]] = {}
        # Held while cancelling, so that a connection cannot pass to its next user meanwhile.
        self._lock = threading.Lock()
        event.listen(self.engine, "begin", self._add)
        event.listen(self.engine, "commit", self._remove)
        event.listen(self.engine, "rollback", self._remove)

    def cancel(self) -> None:
        """Blocks. It misses a statement that has not started yet, so call it until they end."""
        with self._lock:
            for connection in self._open.values():
                with suppress(psycopg.Error):  # a server that is away runs nothing
                    connection.cancel_safe(timeout=_CANCEL_SECONDS)

    def _add(self, connection: Connection) -> None:
        driver = connection.connection.driver_connection
        assert driver is not None
        with self._lock:
            self._open[connection] = driver

    def _remove(self, connection: Connection) -> None:
        with self._lock:
            self._open.pop(connection, None)
