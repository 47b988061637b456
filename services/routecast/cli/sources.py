"""The argument of `ingest` and `run`: files to replay, or a URL to poll."""

import threading
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Annotated

import typer

from routecast.config import Config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions
from routecast.readings import Batch

SourcesArgument = Annotated[
    list[str] | None,
    typer.Argument(metavar="[FILE...|URL]", help="Files or folders to replay, or a feed to poll."),
]
PaceOption = Annotated[
    float | None,
    typer.Option(min=0.001, help="Replay this many times faster than life. Default: flat out."),
]
EveryOption = Annotated[float, typer.Option(min=0.01, help="Seconds between two polls of a URL.")]
EVERY_SECONDS = 30.0


def files_or_url(sources: list[str] | None) -> tuple[list[Path], str | None]:
    sources = sources or []
    if any(source.lower().startswith(("http://", "https://")) for source in sources):
        if len(sources) > 1:
            raise InputError("Give either files or one URL. For more feeds, run `ingest` for each.")
        return [], sources[0]
    for source in sources:
        if not Path(source).exists():
            # What looks like a URL may hold a password.
            shown = source if "://" not in source else f"{source.partition('://')[0]}://..."
            raise InputError(f"{shown}: no such file or folder, and not an http(s) URL.")
    return [Path(source) for source in sources], None


def polled(
    url: str,
    feed: FeedOptions,
    config: Config | None,
    every_seconds: float,
    stop: threading.Event,
    note: Callable[[str], None],
) -> Iterator[Batch]:
    from routecast.ingest.polling import poll
    from routecast.ingest.sending import on_corridors

    batches = poll(url, feed, config=config, every_seconds=every_seconds, stop=stop, note=note)
    return on_corridors(batches, config, note) if config else batches
