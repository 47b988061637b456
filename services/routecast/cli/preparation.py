"""What --covariates and --history load before a command starts."""

from pathlib import Path
from typing import TYPE_CHECKING

from routecast.cli.inputs import read_with_progress
from routecast.cli.options import stderr
from routecast.cli.rejects import RejectSummary
from routecast.config import Config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions
from routecast.readings import Covariate

if TYPE_CHECKING:
    from routecast.engine.corridor import CorridorEngine


def covariates_from(files: list[Path] | None, feed: FeedOptions, config: Config) -> list[Covariate]:
    if not files:
        return []
    from routecast.feeds.covariates import read_covariates

    return read_covariates(files, feed, config=config, note=stderr.print)


def trained_engines(
    history: list[Path] | None, feed: FeedOptions, config: Config, covariates: list[Covariate]
) -> "dict[str, CorridorEngine] | None":
    """Engines that have been through the history, by corridor id; None without a history."""
    if not history:
        return None
    from routecast.engine.corridor import CorridorEngine
    from routecast.offline import replay

    engines = {corridor.id: CorridorEngine(corridor) for corridor in config.corridors}
    rejected = RejectSummary()
    batches = read_with_progress(history, feed, config)
    steps = replay(config, batches, covariates, rejected.add, engines)
    periods = sum(len(outputs.period_results) for outputs in steps)
    report_history(history, periods, rejected)
    return engines


def report_history(history: list[Path], periods: int, rejected: RejectSummary) -> None:
    """Raises InputError if nothing was learned."""
    rejected.show()
    if not periods:
        raise InputError(f"{history[0]}: no usable reading for the config's corridors.")
    stderr.print(
        f"Learned from {periods:,} periods of history. --history stores nothing: "
        "to have them in the reports too, run `routecast backfill` on the same files."
    )
