"""Files to observations, through the engine's own join."""

import warnings
from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from routecast.config import Config, Corridor
from routecast.feeds.options import FeedOptions
from routecast.inference.inputs.observations import Observations, from_history
from routecast.readings import Reason

Paths = str | Path | Sequence[str | Path]


def read_observations(files: Paths, corridor: Corridor, *, covariates: Paths = ()) -> Observations:
    """Read any format that the commands read. Notes and rejected rows become warnings."""
    from routecast.feeds.covariates import read_covariates
    from routecast.feeds.source import read_files
    from routecast.offline import history

    config, options = Config(corridors=(corridor,)), FeedOptions()
    values = read_covariates(_paths(covariates), options, config=config) if covariates else []
    notes: list[str] = []
    rejected: Counter[Reason] = Counter()
    batches = read_files(_paths(files), options, config=config, note=notes.append)
    periods = history(corridor, batches, values, lambda _, bad: rejected.update([bad.reason]))
    notes += [f"Rejected {count:,} row(s): {reason}." for reason, count in rejected.items()]
    for note in notes:
        warnings.warn(note, stacklevel=2)
    return from_history(corridor, periods)


def _paths(files: Paths) -> list[Path]:
    return [Path(files)] if isinstance(files, str | Path) else [Path(name) for name in files]
