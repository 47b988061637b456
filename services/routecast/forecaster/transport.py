"""Faust's Kafka transport, with a consumer that hands agents whole fetches and owns its commits.

Faust spends about 200 microseconds on an event, so a fetch travels as one. Faust's own offset
tracking would then commit unfinished work, so it is switched off. The worker's positions are the
truth: whenever Faust drops an event, as it does in a rebalance, the consumer seeks back to them.
"""

import asyncio
import logging
import time
from collections.abc import AsyncIterator, Coroutine, Iterator
from contextlib import suppress
from typing import Any, TypeVar

from aiokafka import AIOKafkaConsumer, TopicPartition
from aiokafka.errors import IllegalStateError, KafkaConnectionError, KafkaError
from faust.exceptions import ConsumerNotStarted
from faust.transport.drivers import aiokafka as driver
from faust.types import TP, ConsumerMessage

from routecast.errors import UnreachableError
from routecast.forecaster import fetching
from routecast.forecaster.client import count_open_transactions, new_client
from routecast.forecaster.fetching import Fetch
from routecast.forecaster.waits import Context, Waits
from routecast.kafka.topics import Partition

log = logging.getLogger(__name__)
T = TypeVar("T")

HOUSEKEEPING_SECONDS = 0.2
SAMPLE_SECONDS = 1.0
_CALL_SECONDS = 30


class _Thread(driver.AIOKafkaConsumerThread):
    logger = logging.getLogger("faust.consumer")

    async def _keepalive2(self) -> None:
        pass  # it logs an error whenever the agents have been busy for three seconds

    def _create_worker_consumer(self, transport: Any) -> AIOKafkaConsumer:
        context: Context = self.app.routecast  # type: ignore[attr-defined]
        return new_client(context.settings, context.worker.detectors)

    async def on_start(self) -> None:
        """Kafka has answered a moment ago, but may have gone since. aiokafka tries only once."""
        context: Context = self.app.routecast  # type: ignore[attr-defined]
        deadline = time.monotonic() + context.settings.connect_timeout_seconds
        while True:
            try:
                await super().on_start()
                break
            except KafkaConnectionError as error:
                await self._ensure_consumer().stop()
                if time.monotonic() > deadline:
                    raise
                log.warning("Kafka: %s. Trying again.", error)
                await asyncio.sleep(1)
        count_open_transactions(self._ensure_consumer())


class FetchConsumer(driver.Consumer):
    """One round: fetch, let the agents finish, then time-outs, checkpoints and commits."""

    logger = logging.getLogger("faust.consumer")

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._context: Context = self.app.routecast  # type: ignore[attr-defined]
        self._worker = self._context.worker
        self._waits = Waits(self._context)
        self._joined, self._joined_at = False, time.monotonic()  # or when it was last in the group
        self._sampling: asyncio.Future[None] | None = None
        self._current: Fetch | None = None
        self._epoch = 0  # rises with each rebalance
        self._prepared_epoch = -1
        self._in_place = False  # whether the client's positions are the worker's
        self._last_commit: dict[Partition, int] = {}
        self._kept_house = self._sampled = 0.0
        self._asking_ids = asyncio.Lock()  # so that an older answer never follows a newer one

    def _new_consumer_thread(self) -> _Thread:
        return _Thread(self, loop=self.loop, beacon=self.beacon)

    def track_message(self, message: Any) -> None:
        pass

    def ack(self, message: Any) -> bool:
        return False

    async def force_commit(self, *args: Any, **kwargs: Any) -> bool:
        return False  # Faust's compiled stream acknowledges events without calling `ack`

    async def perform_seek(self) -> None:
        pass

    async def verify_all_partitions_active(self) -> None:
        pass

    async def on_partitions_revoked(self, revoked: set[TP]) -> None:
        self._joined, self._joined_at = False, time.monotonic()
        self._end_epoch()
        await super().on_partitions_revoked(revoked)
        try:
            await self.save_and_commit(everything=True)
        except Exception as error:
            self._context.fail(error)

    async def on_partitions_assigned(self, assigned: set[TP], generation_id: int = 0) -> None:
        self._joined = True
        self._end_epoch()
        await super().on_partitions_assigned(assigned, generation_id)

    async def getmany(self, timeout: float) -> AsyncIterator[tuple[TP, Any]]:
        if not (self.flow_active and self._joined):
            await asyncio.sleep(0.05)
            return
        try:
            fetched = await self._next_fetches()
            fetches = [fetch for fetch in fetched if await self._waits.has_schemas(fetch)]
            self._in_place &= len(fetches) == len(fetched)
            for fetch in self._in_pieces(fetches):
                if self._prepared_epoch != self._epoch:
                    return
                yield TP(*fetch.partition), self._as_message(fetch)
                await self._let_agent_finish(fetch)
                if fetch.dropped:
                    return  # a later piece would move the position past this one
            if self._prepared_epoch == self._epoch:
                await self._keep_house(busy=bool(fetches))
        except (KafkaError, TimeoutError, UnreachableError) as error:
            self._in_place = False
            if isinstance(error, IllegalStateError) and self._prepared_epoch != self._epoch:
                return  # a rebalance took a partition during the fetch
            self._waits.wait_or_fail(error)
            await asyncio.sleep(1)
        except Exception as error:
            self._context.fail(error)

    async def watch_group(self) -> None:
        """Call again and again: Faust asks for no records until the group has been joined."""
        try:
            if not await self._call(fetching.has_coordinator(self._client)):
                self._context.pulse.waiting()
            await self._follow_topics()
        except ConsumerNotStarted:
            pass
        except (KafkaError, TimeoutError, UnreachableError) as error:
            self._waits.wait_or_fail(error)
        except Exception as error:
            self._context.fail(error)
        if not self._joined:
            self._waits.wait_to_join(since=self._joined_at)
        await asyncio.sleep(SAMPLE_SECONDS)

    async def save_and_commit(self, everything: bool = False) -> None:
        offsets = self._worker.checkpoint(everything)
        moved = {p: offset for p, offset in offsets.items() if offset != self._last_commit.get(p)}
        if not moved:
            return
        noted = {TopicPartition(*p): (moved[p], self._worker.note(p[0]).encode()) for p in moved}
        try:
            await self._call(self._client.commit(noted))
        except (KafkaError, TimeoutError) as error:
            log.info("Offsets were not committed (%s); a replay is harmless.", type(error).__name__)
        else:
            self._last_commit |= moved

    async def leave(self) -> None:
        """Save, commit and leave the group, so that another worker takes over at once."""
        self.stop_flow()
        self._end_epoch()
        self._worker.summaries.tell_rejects(at_once=True)
        await self.save_and_commit(everything=True)
        self._worker.abandon()
        with suppress(ConsumerNotStarted, KafkaError):
            await self._call(self._client.stop())

    @property
    def _client(self) -> AIOKafkaConsumer:
        return self._thread._ensure_consumer()

    async def _call(self, call: Coroutine[Any, Any, T]) -> T:
        """Runs on the client's own thread, where heartbeats go on while the agents compute."""
        future = asyncio.run_coroutine_threadsafe(call, self._thread.thread_loop)
        return await asyncio.wait_for(asyncio.wrap_future(future), _CALL_SECONDS)

    def _end_epoch(self) -> None:
        self._epoch += 1
        if self._current:
            self._current.dropped = True

    async def _follow_topics(self) -> None:
        """aiokafka knows topics only by name. A new one of the same name ends the epoch."""
        async with self._asking_ids:
            if self._worker.follow(await asyncio.to_thread(self._context.cluster.refresh)):
                self._end_epoch()

    async def _next_fetches(self) -> list[Fetch]:
        epoch = self._epoch
        if self._prepared_epoch != epoch:
            assigned = await self._call(fetching.bounds(self._client))
            await self._follow_topics()
            if epoch != self._epoch:
                return []
            self._worker.assign(assigned)
            self._prepared_epoch, self._in_place, self._last_commit = epoch, False, {}
            log.info("Working on %d partitions.", len(assigned))
        seek, self._in_place = not self._in_place, True
        fetches = await self._call(fetching.fetch(self._client, dict(self._worker.positions), seek))
        if fetches:
            await self._follow_topics()
        return fetches if epoch == self._epoch else []

    def _in_pieces(self, fetches: list[Fetch]) -> Iterator[Fetch]:
        for fetch in fetches:
            if fetch.partition[0] == self._worker.topics.corridors:
                yield from fetch.cut(self._worker.piece_bytes)
            else:
                yield fetch

    def _as_message(self, fetch: Fetch) -> ConsumerMessage:
        self._current, (topic, number) = fetch, fetch.partition
        self._read_offset.clear()  # Faust would drop a fetch that follows a seek back
        value: Any = fetch  # the agent's raw serializer passes it through
        return ConsumerMessage(
            *(topic, number, 0, 0.0, 0, None, None, value, None, 0, 0, TP(topic, number)),
            generation_id=self.app.consumer_generation_id,
        )

    async def _let_agent_finish(self, fetch: Fetch) -> None:
        if self.flow_active and self._prepared_epoch == self._epoch:
            with suppress(TimeoutError):
                await asyncio.wait_for(fetch.done.wait(), 1)
        if not fetch.done.is_set():
            fetch.dropped, self._in_place = True, False

    async def _keep_house(self, busy: bool) -> None:
        now = time.monotonic()
        if now - self._kept_house < (SAMPLE_SECONDS if busy else HOUSEKEEPING_SECONDS):
            return
        self._kept_house = now
        if now - self._sampled >= SAMPLE_SECONDS and (not self._sampling or self._sampling.done()):
            self._sampled, self._sampling = now, asyncio.ensure_future(self._sample_ends())
        if self._worker.keep_house():
            self._context.pulse.beat()
        await self.save_and_commit()

    async def _sample_ends(self) -> None:
        asked_at, partitions = time.time(), [TopicPartition(*p) for p in self._worker.positions]
        try:
            if partitions:
                ends = self._worker.ends  # which is replaced if a topic is made again meanwhile
                ends.sample(asked_at, await self._call(self._client.end_offsets(partitions)))
            else:  # more workers than partitions: being in the group is all there is to do
                await self._call(self._client.topics())
                self._context.pulse.beat()
        except (KafkaError, TimeoutError) as error:
            self._waits.wait_or_fail(error)
        for topic in self._worker.topics.inputs:
            self._worker.expect(
                [(topic, n) for n in self._client.partitions_for_topic(topic) or ()]
            )


class Transport(driver.Transport):
    Consumer = FetchConsumer
