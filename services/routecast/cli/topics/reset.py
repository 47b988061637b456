"""routecast reset"""

import sys
from collections.abc import Callable
from contextlib import ExitStack
from datetime import UTC, date, datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from routecast.cli.database import open_database
from routecast.cli.inputs import with_feed_options
from routecast.cli.options import (
    DATA_DIR,
    ConfigOption,
    CovariatesOption,
    DatabaseOption,
    DataDirOption,
    HistoryOption,
    KafkaOption,
    stderr,
)
from routecast.cli.preparation import covariates_from, trained_engines
from routecast.cli.serving import interrupt_on_sigterm
from routecast.config import Config, load_config
from routecast.errors import ConfigError, InputError
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from routecast.kafka.topics import Cluster

_WORKER_SECONDS = 30
_OWN_WORKER_SECONDS = 300  # its first start on a machine compiles the forecaster


def _day(flag: str, text: str) -> Any:
    return typer.Option(flag, formats=["%Y-%m-%d"], metavar="YYYY-MM-DD", help=text)


@with_feed_options
def command(
    corridor: Annotated[str, typer.Argument(help="The corridor's id.")],
    config: ConfigOption,
    feed: FeedOptions,
    history: HistoryOption = None,
    covariates: CovariatesOption = None,
    delete_history: Annotated[
        bool, typer.Option("--delete-history", help="Also delete its stored days, --from to --to.")
    ] = False,
    first: Annotated[datetime | None, _day("--from", "The first local day to delete.")] = None,
    last: Annotated[datetime | None, _day("--to", "The last one.")] = None,
    retire: Annotated[
        bool, typer.Option("--retire", help="Take one that has left the file off the live pages.")
    ] = False,
    yes: Annotated[bool, typer.Option("--yes", "-y", help="Delete without asking.")] = False,
    kafka: KafkaOption = None,
    database_url: DatabaseOption = None,
    data_dir: DataDirOption = DATA_DIR,
) -> None:
    """Forget what has been learned of one corridor. The others run on."""
    by_id = {each.id: each for each in load_config(config).corridors}
    if corridor not in by_id and not (delete_history or retire):
        raise ConfigError(
            f'{config} has no corridor "{corridor}". It has: {", ".join(by_id)}. '
            "For one that has left it, pass --retire or --delete-history."
        )
    if corridor in by_id and retire:
        raise ConfigError(f'{config} still has corridor "{corridor}". Remove it there first.')
    if len({delete_history, first is not None, last is not None}) > 1:
        raise InputError("--delete-history, --from and --to go together. Nothing was changed.")
    days = (first.date(), last.date()) if first and last else None
    if days and days[0] > days[1]:
        raise InputError(f"--from {days[0]} is after --to {days[1]}. Nothing was changed.")

    interrupt_on_sigterm()
    if corridor not in by_id:
        with open_database(database_url, data_dir) as database:
            _retire(database, corridor, days, yes)
        return

    from routecast.database.store import Store
    from routecast.kafka.resetting import await_recorder, await_reset, request_reset

    alone = Config(corridors=(by_id[corridor],))
    engines = trained_engines(history, feed, alone, covariates_from(covariates, feed, alone))
    with ExitStack() as exits:
        if days:
            database = exits.enter_context(open_database(database_url, data_dir))
            _confirm(database, corridor, days, yes)
        cluster, check = _reach_kafka(exits, kafka, database_url, data_dir, config, bool(days))
        reset_id = request_reset(
            cluster, corridor, engines[corridor].snapshot() if engines else b""
        )
        seconds = _OWN_WORKER_SECONDS if check else _WORKER_SECONDS
        start = "from the history" if engines else "at warming_up"
        if await_reset(cluster, corridor, reset_id, seconds, check):
            stderr.print(f'Corridor "{corridor}" was reset, and starts again {start}.')
        else:
            stderr.print(
                f'No forecaster has answered yet. Corridor "{corridor}" starts again {start} '
                "as soon as one reads the request, which is on Kafka."
            )
        if days:
            if not await_recorder(cluster, Store(database).offsets, seconds):
                stderr.print("The recorder is behind, and may yet store more of those days.")
            _delete(database, corridor, days)


def _retire(database: "Engine", corridor: str, days: tuple[date, date] | None, yes: bool) -> None:
    """No forecaster has such a corridor, so only the database is told."""
    from routecast.database.connection import migrate
    from routecast.database.deletion import count_history
    from routecast.database.store import Store
    from routecast.messages import InForce

    if days:
        _confirm(database, corridor, days, yes)
    else:
        migrate(database)
        count_history(database, corridor, date.min, date.min)  # refuses an id that it lacks
    nothing = InForce(
        corridor_id=corridor, as_of=None, published_at=datetime.now(UTC), retired=True
    )
    Store(database).write([], [nothing])
    stderr.print(f'Corridor "{corridor}" is retired: it is off the live pages.')
    if days:
        _delete(database, corridor, days)


def _delete(database: "Engine", corridor: str, days: tuple[date, date]) -> None:
    from routecast.database.deletion import delete_history

    count = delete_history(database, corridor, *days)
    stderr.print(f"Deleted {count:,} periods, from {days[0]} to {days[1]}.")


def _confirm(database: "Engine", corridor: str, days: tuple[date, date], yes: bool) -> None:
    from routecast.database.connection import migrate
    from routecast.database.deletion import count_history

    migrate(database)
    count = count_history(database, corridor, *days)
    if yes:
        return
    stderr.print(
        f'This deletes {count:,} stored periods of "{corridor}", from {days[0]} to {days[1]}, with '
        "their forecasts and alerts. It cannot be undone. Go on? [y/N] ",
        end="",
    )
    if (sys.stdin.readline() if sys.stdin else "").strip().lower() not in ("y", "yes"):
        raise InputError("Nothing was changed. Answer y, or pass --yes.")


def _reach_kafka(
    exits: ExitStack,
    kafka: str | None,
    database_url: str | None,
    data_dir: Path,
    config: Path,
    record: bool,
) -> "tuple[Cluster, Callable[[], None] | None]":
    """If the data folder's services had to be started, also what checks on them."""
    from routecast.kafka.settings import load_settings
    from routecast.kafka.topics import Cluster, Topics
    from routecast.local.stack import Stack, running_kafka

    kafka = kafka or running_kafka(data_dir)
    if kafka or not (data_dir / "kafka").is_dir():
        settings = load_settings(kafka=kafka)
        topics = Topics.of(settings)
        return Cluster(settings, (topics.corridors, topics.state, *topics.recorded)), None
    stack = exits.enter_context(Stack(data_dir, stderr.print, None, database_url))
    stack.start_service("forecaster", "--config", str(config))
    if record:
        stack.start_service("recorder")
    return stack.cluster, stack.check
