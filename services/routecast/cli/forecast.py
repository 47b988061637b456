"""routecast forecast"""

import sys

from routecast.cli.inputs import FilesArgument, read_with_progress, with_feed_options
from routecast.cli.options import ConfigOption, CovariatesOption, HistoryOption
from routecast.cli.preparation import covariates_from, trained_engines
from routecast.cli.rejects import RejectSummary
from routecast.config import load_config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions
from routecast.messages import to_json


@with_feed_options
def command(
    files: FilesArgument,
    config: ConfigOption,
    feed: FeedOptions,
    covariates: CovariatesOption = None,
    history: HistoryOption = None,
) -> None:
    """Forecast from files, without Kafka. Prints the messages as JSON Lines."""
    from routecast.offline import replay

    corridors = load_config(config)
    values = covariates_from(covariates, feed, corridors)
    engines = trained_engines(history, feed, corridors, values)
    rejected, written = RejectSummary(), 0
    batches = read_with_progress(files, feed, corridors)
    for outputs in replay(corridors, batches, values, rejected.add, engines):
        sys.stdout.buffer.writelines(to_json(forecast) + b"\n" for forecast in outputs.forecasts)
        written += len(outputs.forecasts)
    sys.stdout.buffer.flush()
    rejected.show()
    if not written:
        raise InputError(f"{files[0]}: no usable reading for the corridors of {config}.")
