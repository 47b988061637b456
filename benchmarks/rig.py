"""What the Kafka benchmarks share: a broker, many simulated corridors, and a stopwatch."""

import itertools
import os
import tempfile
import time
import uuid
from contextlib import closing, contextmanager
from pathlib import Path

import msgspec
from confluent_kafka import TopicPartition

from routecast.kafka.clients import reader
from routecast.kafka.topics import span
from routecast.local.kafka import ApacheKafka
from routecast.simulation import simulate
from tests.pipeline.rig import Rig, wait_for
from tests.traffic import START, corridor_text

DETECTORS = 16


@contextmanager
def broker(**properties):
    with tempfile.TemporaryDirectory(prefix="routecast-benchmark-") as folder:
        kafka = ApacheKafka(Path(folder), print, properties=properties)
        with kafka.child:
            kafka.wait_until_ready()
            yield kafka.address, Path(folder)


def detector_ids(corridor):
    return [f"c{corridor}-{number}" for number in range(DETECTORS)]


def new_rig(address, folder, corridors, period_minutes=5):
    """With topics and groups of its own."""
    os.environ["ROUTECAST_PREFIX"] = f"b{uuid.uuid4().hex[:8]}."
    os.environ["ROUTECAST_CONNECT_TIMEOUT_SECONDS"] = "60"
    texts = (
        corridor_text(detector_ids(number), f"c{number}", period_minutes=period_minutes)
        for number in range(corridors)
    )
    return Rig(address, folder, "".join(texts))


def traffic(periods):
    """For each period, the simulated I-55's 16 readings."""
    readings = (r for batch in simulate(START, periods // 288 + 2, 0) for r in batch.readings)
    by_period = itertools.groupby(readings, lambda reading: reading.start)
    return [list(group) for _, group in itertools.islice(by_period, periods)]


def copies(readings, corridor, start, seconds):
    """One period's readings, as this corridor's at this time."""
    return [
        msgspec.structs.replace(reading, detector_id=name, start=start, interval_seconds=seconds)
        for reading, name in zip(readings, detector_ids(corridor), strict=True)
    ]


def await_count(rig, topic, count, worker, seconds=1800):
    """Waits until the topic holds this many records; returns when the last was written."""
    partitions = rig.cluster.partitions(topic)
    with closing(reader(rig.cluster.settings)) as consumer:

        def ends():
            assert worker.running, worker.log.read_text()[-3000:]
            found = {p: span(consumer, p)[1] for p in partitions}
            return sum(found.values()) >= count and found

        last = [
            TopicPartition(*p, end - 1) for p, end in wait_for(ends, seconds, 0.5).items() if end
        ]
        consumer.assign(last)
        stamps = [consumer.poll(60).timestamp()[1] / 1000 for _ in last]
    return min(max(stamps), time.time())
