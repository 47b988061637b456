"""routecast forecaster. Run as a module, this is one of its `--workers`."""

import logging
import os
import threading
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer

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
from routecast.config import Config, load_config
from routecast.errors import ConfigError, RoutecastError
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from routecast.kafka.settings import Settings
    from routecast.observability.probes import Pulse


@with_feed_options
def command(
    config: ConfigOption,
    feed: FeedOptions,
    kafka: KafkaOption = None,
    history: HistoryOption = None,
    covariates: CovariatesOption = None,
    workers: Annotated[
        int,
        typer.Option(
            envvar="ROUTECAST_WORKERS",
            min=1,
            metavar="N",
            help="Processes to share the corridors. Each uses one core.",
        ),
    ] = 1,
    metrics_port: MetricsPortOption = None,
    metrics_host: MetricsHostOption = LOOPBACK,
) -> None:
    """Run the forecaster: readings from Kafka in, forecasts out."""
    from routecast.forecaster.period_size import check_period_sizes
    from routecast.kafka.settings import load_settings

    corridors, settings = load_config(config), load_settings(kafka=kafka)
    check_period_sizes(corridors, config, settings)
    values = covariates_from(covariates, feed, corridors)
    engines = trained_engines(history, feed, corridors, values) or {}
    warm = {name: e.snapshot() for name, e in engines.items() if e.closed_until is not None}
    engines.clear()
    if workers == 1:
        _work(corridors, settings, warm, *start_serving(metrics_host, metrics_port))
    _lead(corridors, settings, warm, workers, metrics_host, metrics_port)


def _work(
    config: Config,
    settings: "Settings",
    warm: dict[str, bytes],
    pulse: "Pulse",
    stop: threading.Event,
) -> NoReturn:
    from routecast.forecaster.service import serve

    status = 1
    try:
        serve(config, settings, warm, pulse, stop)
        status = 0
    except RoutecastError as error:
        stderr.print(f"routecast: {error}")
    except Exception:
        logging.getLogger("routecast").exception("The forecaster cannot go on.")
    # All is saved by now, and Faust's own shutdown can hang on its consumer thread.
    logging.shutdown()
    os._exit(status)


def _lead(
    config: Config,
    settings: "Settings",
    warm: dict[str, bytes],
    count: int,
    host: str,
    port: int | None,
) -> None:
    from routecast.kafka.topics import Cluster
    from routecast.local.ports import free_port
    from routecast.local.workers import started_workers, supervise
    from routecast.observability.gathering import Gathered
    from routecast.observability.logs import configure_logging
    from routecast.observability.probes import serve_probes
    from routecast.observability.stopping import stop_on_signals

    configure_logging()
    cluster = Cluster(settings)  # here, so that what is wrong with Kafka is said once
    cluster.close()
    if count > (partitions := cluster.partition_count(cluster.topics.corridors)):
        raise ConfigError(
            f"--workers {count} is more than the {partitions} partitions of "
            f'{cluster.topics.corridors}. See "Changing partitions" in docs/operations.md.'
        )
    ports: list[int] = []
    if port:
        serve_probes(Gathered(ports := [free_port() for _ in range(count)]), host, port)
    stop, work = stop_on_signals(), (config, settings.kafka, warm)
    with started_workers(__name__, work, ports or [None] * count) as workers:
        warm.clear()
        supervise(workers, stop)


def _follow() -> NoReturn:
    from routecast.kafka.settings import load_settings
    from routecast.local.workers import STOP_SIGNAL, own_assignment
    from routecast.observability.logs import configure_logging
    from routecast.observability.probes import Pulse, serve_probes
    from routecast.observability.stopping import stop_on_signals

    number, port, (config, kafka, warm) = own_assignment()
    configure_logging(number)
    pulse = Pulse()
    if port:
        serve_probes(pulse, LOOPBACK, port)
    _work(config, load_settings(kafka=kafka), warm, pulse, stop_on_signals(STOP_SIGNAL))


if __name__ == "__main__":
    _follow()
