"""From frames, files or dictionaries to forecasts."""

import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from datetime import datetime
from inspect import currentframe
from itertools import takewhile
from os import PathLike
from pathlib import Path
from traceback import walk_stack
from typing import Any, Unpack

import msgspec

from routecast.api.arguments import ReadingOptions, feed_options, in_python, python_errors
from routecast.config import Config, load_config
from routecast.engine.corridor import CorridorEngine
from routecast.engine.decoding import Decoder
from routecast.errors import InputError
from routecast.feeds.files.documents import Document, in_memory
from routecast.feeds.files.frames import Frame, frame_document, is_frame
from routecast.feeds.options import FeedOptions
from routecast.messages import RouteForecast
from routecast.offline import OnReject, replay
from routecast.readings import Batch, Covariate, Reject

Place = str | PathLike[str]
Data = Place | Iterable[Place] | Iterable[Mapping[str, Any]] | Frame
Tell = Callable[[str], None]
_Opened = list[Any]  # paths and documents, or else dictionaries


def forecast(
    readings: Data,
    config: Config | Place,
    *,
    on_reject: Tell | None = None,
    history: Data | None = None,
    covariates: Data | None = None,
    **options: Unpack[ReadingOptions],
) -> Iterator[RouteForecast]:
    """Forecasts for readings in any order.

    `readings`, `history` and `covariates` are each a pandas or polars frame, paths, or dictionaries
    with the keys of a topic's message, whose timestamp may be a datetime. `history` is learned from
    first, and gives no forecasts. `options` are the flags of `routecast convert`, for frames and
    files; what is assumed of those is a warning. A reading that cannot be used raises InputError,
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
    with python_errors():
        run = _Run(config, feed_options(options), on_reject)
    given = {"readings": readings, "history": history, "covariates": covariates}
    opened = {name: _opened(name, data) for name, data in given.items() if data is not None}
    if options and not any(map(_is_files, opened.values())):
        warnings.warn(
            f"{', '.join(options)} had no effect: only frames and files need them.", stacklevel=2
        )
    return run.forecasts(**opened)


def forecast_files(
    paths: Place | Iterable[Place],
    config: Config | Place,
    *,
    on_reject: Tell | None = None,
    history: Data | None = None,
    covariates: Data | None = None,
    **options: Unpack[ReadingOptions],
) -> Iterator[RouteForecast]:
    """`forecast`, for files or folders in any supported format."""
    return forecast(
        paths, config, on_reject=on_reject, history=history, covariates=covariates, **options
    )


class _Run:
    def __init__(
        self, config: Config | Place, options: FeedOptions, on_reject: Tell | None
    ) -> None:
        self._config = config if isinstance(config, Config) else load_config(Path(config))
        self._options, self._on_reject = options, on_reject

    def forecasts(
        self, readings: _Opened, history: _Opened | None = None, covariates: _Opened | None = None
    ) -> Iterator[RouteForecast]:
        config = self._config
        engines = {corridor.id: CorridorEngine(corridor) for corridor in config.corridors}
        values = self._covariates(covariates) if covariates else []
        if history:
            steps = replay(
                config, self._batches("history", history), values, self._teller(history), engines
            )
            if not sum(len(outputs.period_results) for outputs in steps):
                raise InputError("history: no usable reading for the config's corridors.")
        batches = self._batches("readings", readings)
        for outputs in replay(config, batches, values, self._teller(readings), engines):
            yield from outputs.forecasts

    def _batches(self, name: str, data: Any) -> Iterator[Batch]:
        if _is_files(data):
            from routecast.feeds.source import read_files

            with python_errors():
                yield from read_files(data, self._options, config=self._config, note=_warn)
            return
        decoded, rejects = Decoder(self._config).readings(enumerate(map(_json, data)))
        decoded.sort(key=lambda reading: reading.start)
        yield Batch(name, decoded, rejects)

    def _covariates(self, data: Any) -> list[Covariate]:
        from routecast.feeds.covariates import read_covariates

        files = data if _is_files(data) else [in_memory("covariates", b"\n".join(map(_json, data)))]
        with python_errors():
            return read_covariates(files, self._options, config=self._config, note=_warn)

    def _teller(self, data: _Opened) -> OnReject:
        unit = "row" if _is_files(data) else "item"

        def tell(source: str, reject: Reject) -> None:
            message = (
                f"{source}, {unit} {reject.position}: {in_python(reject.detail)} ({reject.reason})"
            )
            if self._on_reject is None:
                raise InputError(f"{message}. Pass on_reject to go on without such readings.")
            self._on_reject(message)

        return tell


def _opened(name: str, data: Data) -> _Opened:
    if is_frame(data):
        return [frame_document(name, data)]
    items: list[Any] = [data] if isinstance(data, str | PathLike) else list(data)
    if items and all(isinstance(item, str | PathLike) for item in items):
        return [Path(item) for item in items]
    return items


def _is_files(data: _Opened) -> bool:
    return bool(data) and isinstance(data[0], Path | Document)


def _warn(note: str) -> None:
    """From the caller's own line, however deep in the readers the note arose."""
    modules = (frame.f_globals.get("__name__", "") for frame, _ in walk_stack(currentframe()))
    inside = takewhile(lambda module: module.startswith("routecast."), modules)
    warnings.warn(in_python(note), stacklevel=1 + len(list(inside)))


def _json(item: Mapping[str, Any]) -> bytes:
    return msgspec.json.encode(dict(item), enc_hook=_plain)


def _plain(value: Any) -> Any:
    """pandas' timestamps and numpy's numbers, as JSON holds them."""
    if isinstance(value, datetime):
        return value.isoformat()
    return value.item() if hasattr(value, "item") else str(value)
