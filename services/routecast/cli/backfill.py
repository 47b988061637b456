"""routecast backfill"""

import itertools
import json
import sys
import tempfile
import time
from collections import Counter
from collections.abc import Iterator
from contextlib import ExitStack, closing, contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.progress import Progress

from routecast.cli.database import find_database
from routecast.cli.inputs import read_with_progress, with_feed_options
from routecast.cli.options import (
    DATA_DIR,
    ConfigOption,
    CovariatesOption,
    DatabaseOption,
    DataDirOption,
    KafkaOption,
    pick_corridor,
    stderr,
)
from routecast.cli.preparation import covariates_from
from routecast.cli.rejects import RejectSummary
from routecast.cli.serving import interrupt_on_sigterm
from routecast.config import Config, load_config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions
from routecast.readings import Batch

if TYPE_CHECKING:
    from routecast.backfill import plan

_LINE_SECONDS = 10


@with_feed_options
def command(
    config: ConfigOption,
    feed: FeedOptions,
    files: Annotated[
        list[Path] | None,
        typer.Argument(
            metavar="[FILE]...",
            help="Readings, or a saved listing of dead letters. "
            "Without any, routes get their past from the stored speeds.",
        ),
    ] = None,
    late: Annotated[
        bool, typer.Option("--late", help="Take the late dead letters from Kafka.")
    ] = False,
    replace: Annotated[
        bool, typer.Option("--replace", help="Replace stored speeds and times, not only fill gaps.")
    ] = False,
    corridor: Annotated[str | None, typer.Option(help="Only this one. Default: all.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="First local day, as 2025-03-01.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Last local day, included.")
    ] = None,
    workers: Annotated[int | None, typer.Option(min=1, help="Default: one for each core.")] = None,
    covariates: CovariatesOption = None,
    kafka: KafkaOption = None,
    database_url: DatabaseOption = None,
    data_dir: DataDirOption = DATA_DIR,
) -> None:
    """Put past readings into PostgreSQL. It is safe beside a running service, and twice."""
    from routecast.backfill import plan
    from routecast.backfill.spool import spool_readings
    from routecast.backfill.workers import Workers
    from routecast.cores import cores
    from routecast.database.connection import connect, migrate
    from routecast.database.reports.scope import Scope, parse_day
    from routecast.local.stack import running_kafka

    whole = load_config(config)
    chosen = list(whole.corridors) if corridor is None else [pick_corridor(whole, corridor)]
    days = parse_day("--from", first), parse_day("--to", last)
    Scope(None, *days)  # refuses a backward range
    if late and files:
        raise InputError("Pass files or --late, not both.")
    values, rejected, spools = covariates_from(covariates, feed, whole), RejectSummary(), None
    interrupt_on_sigterm()
    with ExitStack() as exits:
        exits.enter_context(_saying_how_to_go_on())
        exits.callback(rejected.show)
        scratch = Path(exits.enter_context(tempfile.TemporaryDirectory(prefix="routecast-")))
        if late or files:
            if letters := late or any(map(_lists_letters, files or [])):
                batches = _late_readings(files or [], whole, kafka or running_kafka(data_dir))
            else:
                batches = read_with_progress(files or [], feed, whole)
            spools = spool_readings(scratch, whole, chosen, batches, days, rejected.add, letters)
            chosen = [each for each in chosen if each.id in spools]
            within = " in that range" if any(days) else ""
            if files and not spools:
                raise InputError(f"{files[0]}: no usable reading for the corridors{within}.")
            if not spools:
                stderr.print(f"There are no late readings of the corridors{within}.")
                return
        url = exits.enter_context(find_database(database_url, data_dir, create=bool(spools)))
        exits.callback((engine := connect(url)).dispose)
        migrate(engine)
        pool = exits.enter_context(Workers(url, scratch, workers or cores()))
        with _progress() as progress:
            done = plan.run(
                plan.Backfill(chosen, spools, days, values, replace), engine, pool, progress
            )
        _conclude(done, rejected)


def _late_readings(files: list[Path], config: Config, kafka: str | None) -> Iterator[Batch]:
    from routecast.backfill.spool import late_readings
    from routecast.cli.dead_letters import _from_file, _from_topic
    from routecast.kafka.settings import load_settings
    from routecast.kafka.topics import Cluster

    if not files:
        with closing(Cluster(load_settings(kafka=kafka))) as cluster:
            yield from late_readings(config, _from_topic(cluster))
    else:
        yield from late_readings(config, itertools.chain(*map(_from_file, files)))


def _lists_letters(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        try:
            return {"reason", "origin", "content"} <= set(json.loads(file.readline(2**20)))
        except (ValueError, TypeError, RecursionError):
            return False


@contextmanager
def _saying_how_to_go_on() -> Iterator[None]:
    try:
        yield
    except KeyboardInterrupt:
        stderr.print("Stopped before the end. Run the same command again to finish.")
        sys.exit(130)


@contextmanager
def _progress() -> Iterator["plan.Progress"]:
    """A bar on a terminal; elsewhere a line at each step, and then every few seconds."""
    with Progress(console=stderr, transient=True, disable=not stderr.is_terminal) as bar:
        task, said = bar.add_task("Checking"), dict[str, float]()

        def show(step: str, done: int, total: int) -> None:
            bar.update(task, description=step, completed=done, total=total)
            if not stderr.is_terminal and time.monotonic() >= said.get(step, 0):
                said[step] = time.monotonic() + _LINE_SECONDS
                stderr.print(f"{step}: {done / max(total, 1):.0%}")

        yield show


def _conclude(done: "plan.Done", rejected: RejectSummary) -> None:
    counts = sum((merged.counts for merged in done.merged), Counter[str]())
    for merged in done.merged:
        for reason, (source, reject) in merged.first_rejects.items():
            rejected.add(source, reject)
            rejected.counts[reason] += merged.rejected[reason] - 1
    written = {
        "new periods": counts["periods"],
        "missing speeds filled in": counts["filled"],
        "speeds replaced": counts["replaced"],
        "snapshots and trips added or revised": done.times,
        "forecasts, marked as backfilled": done.forecasts,
    }
    said = "; ".join(f"{count:,} {what}" for what, count in written.items() if count)
    stderr.print(f"Backfilled: {said}." if said else "Nothing new was added to PostgreSQL.")
    if counts["differing"]:
        stderr.print(
            f"{counts['differing']:,} speeds differ from the stored ones, or were left out as "
            "faulty. What is stored was kept: pass --replace to overwrite it."
        )
    if counts["fragments"]:
        stderr.print(
            f"{counts['fragments']:,} stored speeds were kept, since the readings cover only a "
            "part of their periods. To mend them, backfill a file with all of their readings."
        )
    if counts["unplaced"]:
        stderr.print(
            f"{counts['unplaced']:,} speeds were not stored, since the corridor lacked their "
            "detectors then. --replace gives those periods today's detectors, if it loses none."
        )
