"""The Faust app: a router agent and a forecast agent, run until told to stop."""

import asyncio
import gc
import logging
import threading
from collections.abc import Callable, Mapping
from typing import Any

import faust
import uvloop

from routecast.config import Config
from routecast.engine.decoding import Records
from routecast.engine.rehearsal import rehearse
from routecast.forecaster.client import as_fatal
from routecast.forecaster.client_options import check_options
from routecast.forecaster.fetching import Fetch
from routecast.forecaster.transport import FetchConsumer, Transport
from routecast.forecaster.waits import Context
from routecast.forecaster.worker import Worker
from routecast.kafka.clients import Writer
from routecast.kafka.settings import Settings
from routecast.kafka.topics import Cluster, Partition
from routecast.observability.probes import Pulse
from routecast.observability.stopping import patience

log = logging.getLogger(__name__)

_STOP_SECONDS = 10


class _Fetches(faust.Schema):  # type: ignore[type-arg]
    def loads_value(self, app: Any, message: Any, **options: Any) -> Any:
        return message.value


class _App(faust.App):
    logger = logging.getLogger("faust.app")
    routecast: Context

    class BootStrategy(faust.App.BootStrategy):  # type: ignore[valid-type,misc]
        enable_web = False
        enable_kafka_producer = False  # `Writer` sends, since it can wait for acknowledgements

    def _new_transport(self) -> Transport:
        return Transport(self.conf.broker_consumer, self, loop=self.loop)

    def _create_directories(self) -> None:
        pass  # nothing is kept on disk


def build_app(context: Context) -> faust.App:
    worker = context.worker
    app = _App(
        context.settings.group("forecaster"),
        broker=[f"kafka://{host}" for host in context.settings.kafka.split(",")],
        loop=asyncio.get_running_loop(),
        web_enabled=False,
        topic_allow_declare=False,
        topic_disable_leader=True,
        table_standby_replicas=0,
        stream_recovery_delay=0,
        stream_wait_empty=False,
    )
    app.routecast = context

    def handle(fetch: Fetch, work: Callable[[Partition, Records], None]) -> None:
        if fetch.dropped:
            return
        try:
            work(fetch.partition, fetch.records)
        except Exception as error:  # Faust would restart the agent and go on past the records
            context.fail(error)
        else:
            worker.positions[fetch.partition] = fetch.next_offset
            context.pulse.beat()
            fetch.done.set()

    @app.agent(app.topic(*worker.topics.inputs, schema=_Fetches()), name="router")
    async def router(fetches: Any) -> None:
        async for fetch in fetches:
            handle(fetch, worker.route)

    @app.agent(app.topic(worker.topics.corridors, schema=_Fetches()), name="forecast")
    async def forecast(fetches: Any) -> None:
        async for fetch in fetches:
            handle(fetch, worker.forecast)

    return app


def serve(
    config: Config,
    settings: Settings,
    warm_states: Mapping[str, bytes],
    pulse: Pulse,
    stop: threading.Event,
) -> None:
    """Blocks until `stop` is set, or raises what made going on unsafe."""
    cluster = Cluster(settings, group=settings.group("forecaster"))
    check_options(settings)
    writer = Writer(settings, patience(pulse, stop), cluster.refresh)
    worker = Worker(config, cluster, writer, warm_states)
    for corridor in {each.model.forecaster: each for each in config.corridors}.values():
        rehearse(corridor)
    # Readings come and go by the million and form no cycles, so the collector seldom finds any.
    gc.freeze()
    gc.set_threshold(50_000, 10, 100)
    uvloop.new_event_loop().run_until_complete(_run(cluster, worker, pulse, stop))


async def _run(cluster: Cluster, worker: Worker, pulse: Pulse, stop: threading.Event) -> None:
    settings = cluster.settings
    failures: list[BaseException] = []

    def fail(error: BaseException) -> None:
        failures.append(error)
        worker.abandon()
        app.consumer.stop_flow()

    app = build_app(Context(settings, cluster, worker, pulse, fail))
    starting = asyncio.ensure_future(app.start())
    consumer = app.consumer
    assert isinstance(consumer, FetchConsumer)
    watching = asyncio.ensure_future(consumer.watch_group())
    while not (stop.is_set() or failures):
        await asyncio.sleep(0.1)
        if crash := app.crash_reason or (starting.done() and starting.exception()):
            fail(as_fatal(crash, settings) or crash)
        if watching.done():
            watching = asyncio.ensure_future(consumer.watch_group())
    try:
        await asyncio.wait_for(consumer.leave(), _STOP_SECONDS)
    except TimeoutError:
        log.warning("Kafka did not answer the goodbye; the group will notice by itself.")
    if failures:
        raise failures[0]
    log.info("Stopped, with state saved.")
