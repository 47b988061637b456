"""routecast ingest"""

from pathlib import Path
from typing import Annotated

import typer

from routecast.cli.inputs import read_with_progress, with_feed_options
from routecast.cli.options import CovariatesOption, KafkaOption, stderr
from routecast.cli.preparation import covariates_from
from routecast.cli.rejects import RejectSummary
from routecast.cli.serving import LOOPBACK, MetricsHostOption, MetricsPortOption, start_serving
from routecast.cli.sources import (
    EVERY_SECONDS,
    EveryOption,
    PaceOption,
    SourcesArgument,
    files_or_url,
)
from routecast.config import load_config
from routecast.errors import ConfigError, InputError
from routecast.feeds.options import FeedOptions


@with_feed_options
def command(
    feed: FeedOptions,
    sources: SourcesArgument = None,
    config: Annotated[
        Path | None,
        typer.Option(
            "--config",
            "-c",
            envvar="ROUTECAST_CONFIG",
            help="The corridor file: gives time zones, and which of a feed's detectors to send.",
        ),
    ] = None,
    kafka: KafkaOption = None,
    pace: PaceOption = None,
    every: EveryOption = EVERY_SECONDS,
    covariates: CovariatesOption = None,
    metrics_port: MetricsPortOption = None,
    metrics_host: MetricsHostOption = LOOPBACK,
) -> None:
    """Put readings on Kafka: replay files, or poll an agency's feed until stopped."""
    from routecast.ingest.closed import ClosedPeriods
    from routecast.ingest.pacing import paced, whole_instants
    from routecast.ingest.publisher import Publisher
    from routecast.ingest.sending import send
    from routecast.kafka.settings import load_settings
    from routecast.kafka.topics import Cluster, Topics

    files, url = files_or_url(sources)
    if not (files or url or covariates):
        raise InputError("Give a file, a URL or --covariates.")
    if covariates and not config:
        raise ConfigError("--covariates needs --config.")
    corridors = load_config(config) if config else None
    values = covariates_from(covariates, feed, corridors) if corridors else []
    settings = load_settings(kafka=kafka)
    topics = Topics.of(settings)
    cluster = Cluster(settings, (*topics.inputs, topics.dead_letters))
    if url:
        pulse, stop = start_serving(metrics_host, metrics_port, every)
        from routecast.ingest.service import serve

        serve(cluster, url, feed, corridors, values, every, pulse, stop)
        return

    publisher, closed = Publisher(cluster), ClosedPeriods(cluster)
    batches = whole_instants(read_with_progress(files, feed, corridors) if files else ())
    rejected, sent = RejectSummary(), 0
    for batch in send(publisher, paced(batches, pace) if pace else batches, values):
        sent += len(batch.readings)
        closed.count(batch.readings)
        for reject in batch.rejects:
            rejected.add(batch.source, reject)
    rejected.show()
    if files and not sent:
        raise InputError(f"{files[0]}: no usable reading.")
    also = f" and {len(values):,} covariate values" if values else ""
    stderr.print(f"Sent {sent:,} readings{also} to Kafka at {settings.kafka}.")
    if closed.met:
        stderr.print(
            f"{closed.met:,} of them are of periods that have closed, and will come back as late. "
            "To store past readings, use `routecast backfill FILE --config C`."
        )
