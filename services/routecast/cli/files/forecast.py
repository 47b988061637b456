"""routecast forecast"""

import sys
from functools import partial

from routecast.cli.inputs import FilesArgument, columns_with_progress, with_feed_options
from routecast.cli.options import ConfigOption, CovariatesOption, HistoryOption, ParallelOption
from routecast.cli.preparation import covariates_from, report_history
from routecast.cli.rejects import RejectSummary
from routecast.config import load_config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions


@with_feed_options
def command(
    files: FilesArgument,
    config: ConfigOption,
    feed: FeedOptions,
    covariates: CovariatesOption = None,
    history: HistoryOption = None,
    workers: ParallelOption = None,
) -> None:
    """Forecast from files, without Kafka. Prints the messages as JSON Lines."""
    from routecast.offline.jobs import ForecastLines, Plan
    from routecast.offline.playback import by_corridor
    from routecast.offline.pool import Pool, workers_for

    whole = load_config(config)
    values = by_corridor(covariates_from(covariates, feed, whole))
    plans = [
        Plan(c, partial(ForecastLines, c, values[c.id], bool(history))) for c in whole.corridors
    ]
    workers = workers or workers_for([*files, *(history or [])], whole.corridors)
    with Pool(whole, plans, workers) as pool:
        if history:
            rejected = RejectSummary()
            steps = pool.run(columns_with_progress(history, feed, whole), rejected.add)
            report_history(history, sum(lines.periods for lines in steps), rejected)
        rejected, written = RejectSummary(), 0
        for lines in pool.run(columns_with_progress(files, feed, whole), rejected.add):
            written += sys.stdout.buffer.write(lines.text)
    sys.stdout.buffer.flush()
    rejected.show()
    if not written:
        raise InputError(f"{files[0]}: no usable reading for the corridors of {config}.")
