"""Saves the forecast topic as JSON Lines."""

from datetime import datetime
from pathlib import Path

import msgspec

from routecast.config import Config


class _Identity(msgspec.Struct):
    route_id: str
    as_of: datetime


class ForecastFile:
    """Each forecast of the config's routes, once. Without a path it does nothing."""

    def __init__(self, path: Path | None, config: Config) -> None:
        # Emptied only at the first forecast, so that a failed start keeps the earlier file.
        self._file = path.open("ab", buffering=0) if path else None
        self._to_empty = bool(path and path.is_file())
        self._latest = {route.id: -1.0 for c in config.corridors for route in c.all_routes}

    def add(self, message: bytes) -> None:
        if self._file is None:
            return
        try:
            identity = msgspec.json.decode(message, type=_Identity)
        except msgspec.DecodeError:
            return  # not a forecast; the recorder dead-letters it
        as_of = identity.as_of.timestamp()
        if as_of > self._latest.get(identity.route_id, as_of):
            self._latest[identity.route_id] = as_of
            if self._to_empty:
                self._to_empty = bool(self._file.truncate(0))
            self._file.write(message + b"\n")

    def close(self) -> None:
        if self._file:
            self._file.close()
