"""Forecasts from Python, without Kafka. They equal what the services publish."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from pathlib import Path
from typing import Any

import msgspec

from routecast.config import Config
from routecast.engine.decoding import Decoder
from routecast.errors import InputError
from routecast.messages import RouteForecast
from routecast.offline import OnReject, replay
from routecast.readings import Batch, Reject


def forecast(
    readings: Iterable[Mapping[str, Any]],
    config: Config,
    *,
    on_reject: Callable[[str], None] | None = None,
) -> Iterator[RouteForecast]:
    """Forecasts for readings in any order, each with the keys of a `detector.speeds` message.

    A timestamp is ISO 8601 text or a datetime. A reading that cannot be used raises InputError,
    unless `on_reject` is given: that is then told which, and why.

    >>> from routecast.config import parse_config
    >>> config = parse_config('''
    ... [[corridors]]
    ... id = "main-street"
    ... timezone = "UTC"
    ... period_minutes = 5
    ... detectors = [{ id = "a", length_miles = 2 }]''')
    >>> reading = {"detector_id": "a", "timestamp": "2025-03-04T08:00:00Z", "speed_mph": 30}
    >>> [message.observed_minutes for message in forecast([reading], config)]
    [4.0]
    """
    records = (
        (number, msgspec.json.encode(dict(reading), enc_hook=_plain))
        for number, reading in enumerate(readings)
    )
    decoded, rejects = Decoder(config).readings(records)
    decoded.sort(key=lambda reading: reading.start)
    return _forecasts(config, [Batch("readings", decoded, rejects)], _teller("item", on_reject))


def forecast_files(
    paths: str | Path | Iterable[str | Path],
    config: Config,
    *,
    on_reject: Callable[[str], None] | None = None,
) -> Iterator[RouteForecast]:
    """As `forecast`, for files or folders in any supported format. What is assumed is a warning."""
    from routecast.feeds.options import FeedOptions
    from routecast.feeds.source import read_files

    files = [Path(paths)] if isinstance(paths, str | Path) else [Path(path) for path in paths]
    batches = read_files(files, FeedOptions(), config=config, note=warnings.warn)
    return _forecasts(config, batches, _teller("row", on_reject))


def _forecasts(config: Config, batches: Iterable[Batch], tell: OnReject) -> Iterator[RouteForecast]:
    for outputs in replay(config, batches, on_reject=tell):
        yield from outputs.forecasts


def _teller(unit: str, on_reject: Callable[[str], None] | None) -> OnReject:
    def tell(source: str, reject: Reject) -> None:
        message = f"{source}, {unit} {reject.position}: {reject.detail} ({reject.reason})"
        if on_reject is None:
            raise InputError(f"{message}. Pass on_reject to go on without such readings.")
        on_reject(message)

    return tell


def _plain(value: Any) -> Any:
    """pandas' timestamps and numpy's numbers, as JSON holds them."""
    if isinstance(value, datetime):
        return value.isoformat()
    return value.item() if hasattr(value, "item") else str(value)
