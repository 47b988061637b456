"""One Apache Kafka node on loopback, or librdkafka's in-memory broker where that cannot be had."""

import base64
import uuid
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path

from confluent_kafka import Producer

from routecast.local.child import Child
from routecast.local.kafka_jars import find_jars, find_java
from routecast.local.ports import free_port, is_listening

_JVM = (
    "-Xmx768m",
    "-XX:+UseSerialGC",
    "-XX:TieredStopAtLevel=1",  # starts in half the time, and the broker is never the bottleneck
    "-XX:-UsePerfData",
    "-Djava.net.preferIPv4Stack=true",
    "-Dorg.slf4j.simpleLogger.defaultLogLevel=warn",
)
_ONE_NODE = {
    "process.roles": "broker,controller",
    "node.id": "1",
    "controller.listener.names": "CONTROLLER",
    "log.dirs": "data",
    "auto.create.topics.enable": "true",
    "num.partitions": "6",
    "offsets.topic.num.partitions": "1",
    "offsets.topic.replication.factor": "1",
    "transaction.state.log.num.partitions": "1",
    "transaction.state.log.replication.factor": "1",
    "transaction.state.log.min.isr": "1",
    "group.initial.rebalance.delay.ms": "0",
    "group.min.session.timeout.ms": "1000",
    "broker.heartbeat.interval.ms": "500",
    "broker.session.timeout.ms": "4000",
    "log.cleaner.dedupe.buffer.size": str(16 * 2**20),
    "log.index.size.max.bytes": str(2**20),
}


class ApacheKafka:
    """Keeps its data in `data_dir`/kafka. Raises NoApacheKafkaError without Java or the jars."""

    def __init__(
        self,
        data_dir: Path,
        note: Callable[[str], None],
        port: int = 0,
        properties: Mapping[str, str] | None = None,
        cluster_id: uuid.UUID | None = None,
    ) -> None:
        java = [find_java(), *_JVM, "-cp", f"{find_jars(note)}/*"]
        home, log = data_dir.resolve() / "kafka", data_dir / "logs" / "kafka.log"
        home.mkdir(parents=True, exist_ok=True)
        self._port, controller = free_port(port), f"127.0.0.1:{free_port()}"
        self.address = f"127.0.0.1:{self._port}"
        settings = {
            **_ONE_NODE,
            "listeners": f"BROKER://{self.address},CONTROLLER://{controller}",
            "advertised.listeners": f"BROKER://{self.address}",
            "inter.broker.listener.name": "BROKER",
            "listener.security.protocol.map": "BROKER:PLAINTEXT,CONTROLLER:PLAINTEXT",
            "controller.quorum.voters": f"1@{controller}",
            **(properties or {}),
        }
        file = home / "server.properties"
        file.write_text("".join(f"{key}={value}\n" for key, value in settings.items()))
        if not (home / "data" / "meta.properties").exists():
            cluster = (
                base64.urlsafe_b64encode((cluster_id or uuid.uuid4()).bytes).decode().rstrip("=")
            )
            tool = ["kafka.tools.StorageTool", "format", f"--cluster-id={cluster}", "-c", file.name]
            with Child("Kafka", [*java, *tool], log, cwd=home) as formatting:
                if formatting.wait():
                    raise formatting.failure("could not create its data folder")
        self.child = Child("Kafka", [*java, "kafka.Kafka", file.name], log, cwd=home)

    def wait_until_ready(self) -> None:
        self.child.wait_until(lambda: is_listening(self._port))


@contextmanager
def in_memory_kafka() -> Iterator[str]:
    """Its address. It lives in this process, and keeps only about 5 MB of each partition."""
    host = Producer({"test.mock.num.brokers": 1, "log_level": 0})
    (broker,) = host.list_topics(timeout=30).brokers.values()
    yield f"{broker.host}:{broker.port}"
    del host
