"""routecast forecaster"""

import logging
import os

from routecast.cli.inputs import with_feed_options
from routecast.cli.options import (
    ConfigOption,
    CovariatesOption,
    HistoryOption,
    KafkaOption,
    stderr,
)
from routecast.cli.preparation import covariates_from, trained_engines
from routecast.cli.serving import LOOPBACK, MetricsHostOption, MetricsPortOption, start_serving
from routecast.config import load_config
from routecast.errors import RoutecastError
from routecast.feeds.options import FeedOptions


@with_feed_options
def command(
    config: ConfigOption,
    feed: FeedOptions,
    kafka: KafkaOption = None,
    history: HistoryOption = None,
    covariates: CovariatesOption = None,
    metrics_port: MetricsPortOption = None,
    metrics_host: MetricsHostOption = LOOPBACK,
) -> None:
    """Run a forecaster worker: readings from Kafka in, forecasts out."""
    from routecast.kafka.settings import load_settings

    corridors, settings = load_config(config), load_settings(kafka=kafka)
    values = covariates_from(covariates, feed, corridors)
    engines = trained_engines(history, feed, corridors, values) or {}
    warm = {name: e.snapshot() for name, e in engines.items() if e.closed_until is not None}
    engines.clear()
    pulse, stop = start_serving(metrics_host, metrics_port)

    from routecast.forecaster.service import serve

    status = 1
    try:
        serve(corridors, settings, warm, pulse, stop)
        status = 0
    except RoutecastError as error:
        stderr.print(f"routecast: {error}")
    except Exception:
        logging.getLogger("routecast").exception("The forecaster cannot go on.")
    # All is saved by now, and Faust's own shutdown can hang on its consumer thread.
    logging.shutdown()
    os._exit(status)
