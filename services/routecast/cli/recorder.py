"""routecast recorder"""

from routecast.cli.options import DatabaseOption, KafkaOption
from routecast.cli.serving import LOOPBACK, MetricsHostOption, MetricsPortOption, start_serving
from routecast.errors import ConfigError


def command(
    kafka: KafkaOption = None,
    database_url: DatabaseOption = None,
    metrics_port: MetricsPortOption = None,
    metrics_host: MetricsHostOption = LOOPBACK,
) -> None:
    """Run a recorder: forecasts, observed times, health and alerts into PostgreSQL."""
    if database_url is None:
        raise ConfigError("The recorder needs --database-url or ROUTECAST_DATABASE_URL.")
    pulse, stop = start_serving(metrics_host, metrics_port)

    from routecast.kafka.settings import load_settings
    from routecast.recorder.service import Recorder

    Recorder(load_settings(kafka=kafka), database_url, pulse, stop).run()
