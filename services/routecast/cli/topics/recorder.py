"""routecast recorder"""

from typing import Annotated

import typer

from routecast.cli.options import DatabaseOption, KafkaOption
from routecast.cli.serving import LOOPBACK, MetricsHostOption, MetricsPortOption, start_serving
from routecast.errors import ConfigError


def command(
    kafka: KafkaOption = None,
    database_url: DatabaseOption = None,
    retention_days: Annotated[
        int | None,
        typer.Option(
            envvar="ROUTECAST_RETENTION_DAYS",
            min=1,
            max=36_500,
            help="Delete history older than this, hourly. Default: keep all.",
        ),
    ] = None,
    metrics_port: MetricsPortOption = None,
    metrics_host: MetricsHostOption = LOOPBACK,
) -> None:
    """Run a recorder: forecasts, observed times, health and alerts into PostgreSQL."""
    if not database_url:
        raise ConfigError("The recorder needs --database-url or ROUTECAST_DATABASE_URL.")
    pulse, stop = start_serving(metrics_host, metrics_port)

    from routecast.kafka.settings import load_settings
    from routecast.recorder.service import Recorder

    settings = load_settings(kafka=kafka, retention_days=retention_days)
    Recorder(settings, database_url, pulse, stop).run()
