"""routecast convert"""

import sys
from pathlib import Path
from typing import Annotated

import msgspec
import typer

from routecast.cli.inputs import FilesArgument, read_with_progress, with_feed_options
from routecast.cli.options import stderr
from routecast.cli.rejects import RejectSummary
from routecast.config import load_config
from routecast.feeds.options import FeedOptions
from routecast.readings import iso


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
            help="The corridor file, for its time zones and the spelling of its ids.",
        ),
    ] = None,
) -> None:
    """Print what routecast reads in these files, as reading messages in JSON Lines."""
    corridors = load_config(config) if config else None
    rejected, encode = RejectSummary(), msgspec.json.Encoder().encode_lines
    detectors, count, blank, span = set[str](), 0, 0, list[float]()
    for batch in read_with_progress(files, feed, corridors, whole_feed=True):
        for reject in batch.rejects:
            rejected.add(batch.source, reject)
        if readings := batch.readings:
            sys.stdout.buffer.write(encode([reading.as_message() for reading in readings]))
            detectors.update(reading.detector_id for reading in readings)
            count += len(readings)
            blank += sum(reading.speed_mph is None for reading in readings)
            span = [(span or [readings[0].start])[0], readings[-1].start]
    sys.stdout.buffer.flush()
    rejected.show()
    stderr.print(
        f"Readings: {count:,} ({blank:,} without a speed). Detectors: {len(detectors):,}. "
        f"From {iso(span[0])} to {iso(span[1])}."
    )
