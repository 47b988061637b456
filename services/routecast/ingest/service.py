"""Polls one feed onto Kafka until told to stop, through outages of either."""

import logging
import threading

from routecast.config import Config
from routecast.errors import UnreachableError
from routecast.feeds.options import FeedOptions
from routecast.ingest.buffering import Buffer
from routecast.ingest.polling import poll
from routecast.ingest.publisher import Publisher
from routecast.ingest.sending import on_corridors, send
from routecast.kafka.topics import Cluster
from routecast.observability.logs import Occasional
from routecast.observability.probes import Pulse
from routecast.observability.stopping import patience
from routecast.readings import Covariate

log = logging.getLogger(__name__)

_AWAY_SECONDS = 5


def serve(
    cluster: Cluster,
    url: str,
    options: FeedOptions,
    config: Config | None,
    covariates: list[Covariate],
    every_seconds: float,
    pulse: Pulse,
    stop: threading.Event,
) -> None:
    batches = poll(
        url,
        options,
        config=config,
        every_seconds=every_seconds,
        stop=stop,
        note=log.warning,
        resting=pulse.waiting,
    )
    wanted = on_corridors(batches, config, log.warning) if config else batches
    buffer = Buffer(wanted, cluster.settings.ingest_buffer_readings)
    occasional, told_to_stop = Occasional(log), patience(pulse, stop)

    def give_up(waited_seconds: float) -> bool:
        if waited_seconds > _AWAY_SECONDS:
            occasional.warning("Kafka is away. Polling goes on; %d readings wait.", buffer.size)
        return told_to_stop(waited_seconds)

    publisher = Publisher(cluster, give_up)
    try:
        publisher.publish_covariates(covariates)
        for batch in send(publisher, buffer):
            log.debug("Sent %d readings.", len(batch.readings))
            pulse.beat()
    except UnreachableError as error:
        if buffer.size:
            raise UnreachableError(f"{error} {buffer.size:,} more readings are lost.") from None
        raise
