"""Files to readings, in time order."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path

import polars as pl

from routecast.config import Config
from routecast.feeds.options import FeedOptions
from routecast.readings import Batch, Reading


def read_files(
    paths: Sequence[Path],
    options: FeedOptions,
    *,
    config: Config | None = None,
    note: Callable[[str], None] = lambda text: None,
    progress: Callable[[float], None] = lambda share: None,
) -> Iterator[Batch]:
    """Readings come in non-decreasing `start` order across all batches and files."""
    zone = options.timezone or (config.corridors[0].timezone if config else "UTC")
    table = pl.concat(pl.read_csv(path, infer_schema=False) for path in paths)
    stamp = pl.col("timestamp").str.to_datetime()
    if table["timestamp"][0].endswith("Z"):
        stamp = pl.col("timestamp").str.to_datetime(time_zone="UTC")
    else:
        stamp = stamp.dt.replace_time_zone(zone, ambiguous="earliest", non_existent="null")
    table = (
        table.with_row_index("row", 2)
        .with_columns(start=stamp.dt.epoch("ms") / 1000)
        .drop_nulls("start")
        .sort("start", maintain_order=True)
    )
    step = table["start"].unique().sort().diff().mode().max()
    numbers = [
        (pl.col(name) if name in table.columns else pl.lit(None).alias(name)).cast(pl.Float64)
        for name in ("speed_mph", "volume", "occupancy")
    ]
    table = table.select("detector_id", "start", numbers[0], pl.lit(step), *numbers[1:], "row")
    for part in table.iter_slices(4000):
        yield Batch(paths[0].name, [Reading(*row) for row in part.iter_rows()])
    progress(1.0)
