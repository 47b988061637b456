"""routecast run"""

import itertools
import threading
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from routecast.cli.inputs import read_with_progress, with_feed_options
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
from routecast.cli.rejects import RejectSummary
from routecast.cli.serving import interrupt_on_sigterm
from routecast.cli.sources import (
    EVERY_SECONDS,
    EveryOption,
    PaceOption,
    SourcesArgument,
    files_or_url,
    polled,
)
from routecast.config import load_config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from routecast.local.replay import Tally

_USUAL_KAFKA_PORT = 9092


@with_feed_options
def command(
    config: ConfigOption,
    feed: FeedOptions,
    sources: SourcesArgument = None,
    output: Annotated[
        Path | None, typer.Option(help="Save the forecast topic here, as JSON Lines.")
    ] = None,
    kafka: KafkaOption = None,
    database_url: DatabaseOption = None,
    data_dir: DataDirOption = DATA_DIR,
    pace: PaceOption = None,
    every: EveryOption = EVERY_SECONDS,
    history: HistoryOption = None,
    covariates: CovariatesOption = None,
) -> None:
    """Run all services on this machine. With files, replay them and exit; else until Ctrl-C."""
    corridors = load_config(config)
    files, url = files_or_url(sources)
    if output and output.exists() and any(map(output.samefile, (config, *files, *(history or ())))):
        raise InputError(f"--output {output} is one of the inputs, and would be overwritten.")

    from routecast.database.roads import refuse_other_roads
    from routecast.database.store import Store
    from routecast.forecaster.period_size import check_period_sizes
    from routecast.kafka.settings import load_settings
    from routecast.local.live import stay_up
    from routecast.local.output import ForecastFile
    from routecast.local.replay import Replay
    from routecast.local.stack import Stack
    from routecast.local.warm_start import save_warm_states
    from routecast.local.watcher import Listeners, Watcher

    check_period_sizes(corridors, config, load_settings(kafka=kafka))
    interrupt_on_sigterm()
    values = covariates_from(covariates, feed, corridors)
    engines = trained_engines(history, feed, corridors, values)
    rejected = RejectSummary()
    with ExitStack() as exits:
        exits.callback(rejected.show)
        batches = read_with_progress(files, feed, corridors)
        exits.callback(getattr(batches, "close", int))
        first = list(itertools.islice(batches, 1)) if files else []  # a bad file fails at once
        saved = exits.enter_context(closing(ForecastFile(output, corridors)))
        port = 0 if files else _USUAL_KAFKA_PORT
        stack = exits.enter_context(Stack(data_dir, stderr.print, kafka, database_url, port))
        if first and first[0].readings:
            refuse_other_roads(stack.database, corridors, since=first[0].readings[0].start)
        if engines:
            save_warm_states(stack.cluster, engines, stderr.print)
        store = Store(stack.database)
        before = store.count_forecasts() if files else 0
        listeners = Listeners(saved.add, rejected.add_letter, earlier_forecasts_too=bool(output))
        watcher = exits.enter_context(closing(Watcher(stack.cluster, listeners)))
        stderr.print(f"The dashboard is at {stack.start_services(config)}")
        if files:
            replay = Replay(stack.cluster, corridors, watcher, stack.check)
            replay.run(itertools.chain(first, batches), values, pace)
            _conclude(files[0], replay.tally, store.count_forecasts() - before, rejected)
            return
        stop = threading.Event()
        exits.callback(stop.set)
        stderr.print(f"Reading {', '.join(stack.cluster.topics.readings)}. Ctrl-C stops.")
        snapshots = polled(url, feed, corridors, every, stop, stderr.print) if url else ()
        with suppress(KeyboardInterrupt):
            stay_up(stack, watcher, snapshots, values)


def _conclude(file: Path, tally: "Tally", new: int, rejected: RejectSummary) -> None:
    from routecast.readings import Reason

    if not tally.known and tally.sent <= rejected.counts[Reason.INTERVAL_TOO_LONG]:
        raise InputError(f"{file}: no usable reading for the config's corridors.")
    if tally.known:
        stderr.print(
            f"Skipped {tally.known:,} readings of periods that an earlier run has passed. "
            "To store what the database lacks of them, use `routecast backfill`; "
            "to replay them, pass another --data-dir."
        )
    if new > 0:
        stderr.print(
            f"{tally.sent:,} readings gave {new:,} new forecasts, now in PostgreSQL. "
            "See them with `routecast web` or `routecast report`."
        )
    else:
        stderr.print("Nothing new was added to PostgreSQL.")
