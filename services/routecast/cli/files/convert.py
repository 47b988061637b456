"""routecast convert"""

import sys
from collections import Counter
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from routecast.cli.inputs import FilesArgument, read_with_progress, with_feed_options
from routecast.cli.options import stderr
from routecast.cli.rejects import RejectSummary
from routecast.config import Config, load_config
from routecast.feeds.options import FeedOptions
from routecast.readings import MAX_SPEED_MPH, Reading, iso


@with_feed_options
def command(
    files: FilesArgument,
    feed: FeedOptions,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            envvar="ROUTECAST_CONFIG",
            help="The corridor file, for its time zones, ids, lanes and links' lengths.",
        ),
    ] = None,
) -> None:
    """Print what routecast reads in these files, as reading messages in JSON Lines."""
    corridors = load_config(config) if config else None
    rejected, encode = RejectSummary(), msgspec.json.Encoder().encode_lines
    detectors, count, blank, span = set[str](), 0, 0, list[float]()
    miles = _lengths(corridors)
    for batch in read_with_progress(files, feed, corridors, whole_feed=True):
        for reject in batch.rejects:
            rejected.add(batch.source, reject)
        if readings := batch.readings:
            _add_link_speeds(readings, miles)
            sys.stdout.buffer.write(encode([reading.as_message() for reading in readings]))
            detectors.update(reading.detector_id for reading in readings)
            count += len(readings)
            blank += sum(r.speed_mph is None and not r.travel_time_seconds for r in readings)
            span = [(span or [readings[0].start])[0], readings[-1].start]
    sys.stdout.buffer.flush()
    rejected.show()
    stderr.print(
        f"Readings: {count:,} ({blank:,} without a speed). Detectors: {len(detectors):,}. "
        f"From {iso(span[0])} to {iso(span[1])}."
    )


def _lengths(config: Config | None) -> dict[str, float]:
    """Of the detectors that have one length, on however many corridors they lie."""
    corridors = config.corridors if config else ()
    pairs = {pair for c in corridors for pair in zip(c.detector_ids, c.length_miles, strict=True)}
    uses = Counter(name for name, _ in pairs)
    return {name: miles for name, miles in pairs if uses[name] == 1}


def _add_link_speeds(readings: list[Reading], miles: dict[str, float]) -> None:
    """The speed that the forecaster will work out from a travel time."""
    for reading in readings if miles else ():
        seconds = reading.travel_time_seconds
        if seconds and reading.speed_mph is None and reading.detector_id in miles:
            speed = round(3600 * miles[reading.detector_id] / seconds, 9)
            reading.speed_mph = speed if speed <= MAX_SPEED_MPH else None
