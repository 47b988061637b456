"""Flags that several commands share."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

import typer
from rich.console import Console

from routecast.config import Config, Corridor
from routecast.errors import ConfigError

# Without markup, so that brackets in a user's ids stay text.
stderr = Console(stderr=True, markup=False, emoji=False, highlight=False, soft_wrap=True)

ConfigOption = Annotated[
    Path, typer.Option("--config", "-c", envvar="ROUTECAST_CONFIG", help="The corridor file.")
]
CorridorOption = Annotated[
    str | None, typer.Option("--corridor", help="Which corridor, if the file has several.")
]
CovariatesOption = Annotated[
    list[Path] | None,
    typer.Option("--covariates", metavar="FILE", help="A table of covariate values."),
]
HistoryOption = Annotated[
    list[Path] | None,
    typer.Option(
        "--history",
        metavar="FILE",
        help="Past readings to learn from first. Neither published nor stored: see `backfill`.",
    ),
]
ParallelOption = Annotated[
    int | None,
    typer.Option(
        "--workers",
        min=1,
        metavar="N",
        help="Processes to share the corridors. Default: about one a core, if the files are large.",
    ),
]
KafkaOption = Annotated[
    str | None,
    typer.Option("--kafka", envvar="ROUTECAST_KAFKA", help="Brokers, as host:port,host:port."),
]
DatabaseOption = Annotated[
    str | None,
    typer.Option(
        "--database-url", envvar="ROUTECAST_DATABASE_URL", help="postgresql://user@host/database"
    ),
]
DataDirOption = Annotated[
    Path,
    typer.Option(
        "--data-dir", envvar="ROUTECAST_DATA_DIR", help="Where the local servers keep their data."
    ),
]
DATA_DIR = Path(".routecast")


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """On a terminal. Yields a function that takes the share done."""
    if not stderr.is_terminal:
        yield lambda share: None
        return
    from rich.progress import Progress

    with Progress(console=stderr, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=1.0)
        yield lambda share: bar.update(task, completed=share)


def pick_corridor(config: Config, corridor_id: str | None) -> Corridor:
    by_id = {corridor.id: corridor for corridor in config.corridors}
    if corridor_id is None and len(by_id) == 1:
        return config.corridors[0]
    if corridor_id not in by_id:
        problem = "has several corridors" if corridor_id is None else f'has no "{corridor_id}"'
        raise ConfigError(f"The config {problem}. Pass --corridor with one of: {', '.join(by_id)}.")
    return by_id[corridor_id]
