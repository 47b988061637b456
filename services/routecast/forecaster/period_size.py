"""Refuses a corridor whose period message Kafka would refuse, and so stop its worker."""

from pathlib import Path

from routecast.config import Config
from routecast.engine.results.periods import PeriodResults
from routecast.errors import ConfigError
from routecast.kafka.settings import Settings
from routecast.messages import to_json

# Before its speeds and volumes, which add at most 42,000. A broker's default limit is 1 MiB.
MAX_PERIOD_BYTES = 1_000_000


def check_period_sizes(config: Config, file: Path, settings: Settings) -> None:
    """Only for commands that publish periods: the others work at any size. Raises ConfigError."""
    given = settings.kafka_options.get("message.max.bytes", "")
    limit = int(given) if given.isdecimal() else MAX_PERIOD_BYTES
    for index, corridor in enumerate(config.corridors):
        if (size := len(to_json(PeriodResults(corridor).unmeasured))) > limit:
            raise ConfigError(
                f'{file}, corridors[{index}]: each period of "{corridor.id}" would be a message of '
                f"{size:,} bytes, and Kafka takes {limit:,}. It lists every detector and route, "
                "so shorten their ids and names, or split the corridor."
            )
