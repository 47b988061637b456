"""Starts what `run` and `demo` need, watches it, and stops it in the reverse order."""

import os
import sys
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Self

from routecast.database.connection import connect, migrate
from routecast.errors import ConfigError
from routecast.kafka.settings import load_settings
from routecast.kafka.topics import Cluster
from routecast.local.child import Child
from routecast.local.kafka import ApacheKafka, in_memory_kafka
from routecast.local.kafka_jars import KAFKA_VERSION, NoApacheKafkaError
from routecast.local.locks import locked
from routecast.local.ports import free_port
from routecast.local.postgres import local_postgres

_SETTLED_SECONDS = 60  # a service that ends sooner than this would only end again
_PER_PROCESS = ("ROUTECAST_METRICS_PORT", "ROUTECAST_WEB_HOST", "ROUTECAST_WEB_TOKEN")
_ADDRESS_FILE = "kafka-address"


def running_kafka(data_dir: Path) -> str | None:
    """The brokers of the `routecast run` that is using this folder now, if there is one."""
    if not (file := data_dir / _ADDRESS_FILE).exists():
        return None
    with locked(data_dir / "run.lock") as unused:
        return None if unused else file.read_text().strip()


class Stack:
    """A context manager. Kafka and PostgreSQL are started only where no address is given."""

    def __init__(
        self,
        data_dir: Path,
        note: Callable[[str], None],
        kafka: str | None = None,
        database_url: str | None = None,
        kafka_port: int = 0,
    ) -> None:
        self._dir, self._note = data_dir, note
        self._kafka, self._database_url, self._kafka_port = kafka, database_url, kafka_port
        self._exits = ExitStack()
        self._children: list[Child] = []
        self._services: list[Child] = []

    def __enter__(self) -> Self:
        with ExitStack() as undo:
            undo.push(self._exits)
            self._start_servers()
            undo.pop_all()
        return self

    def __exit__(self, *error: object) -> None:
        for service in self._services:
            service.ask_to_stop()
        self._exits.close()

    def start_services(self, config: Path) -> str:
        """Returns the dashboard's address."""
        port = free_port(int(os.environ.get("ROUTECAST_WEB_PORT") or 8000))
        self.start_service("forecaster", "--config", str(config))
        self.start_service("recorder")
        self.start_service("web", "--port", str(port))
        return f"http://127.0.0.1:{port}/"

    def check(self) -> None:
        """Restarts what has ended after running well, and raises for what never did."""
        for service in self._services:
            for warning in service.new_warnings():
                self._note(f"{service.name}: {warning}")
        for child in self._children:
            child.trim_log()
            if child.running:
                continue
            failure = child.failure("stopped")
            if time.monotonic() - child.started_at < _SETTLED_SECONDS:
                raise failure
            self._note(f"{failure}. Starting it again.")
            child.start()

    def _start_servers(self) -> None:
        # Given addresses are tried first, so that a wrong one fails before anything has started.
        settings = load_settings(kafka=self._kafka)
        if self._kafka:
            self.cluster = Cluster(settings)
        elif settings.security_protocol != "PLAINTEXT":
            raise ConfigError("ROUTECAST_KAFKA_SECURITY_PROTOCOL is set, so pass --kafka too.")
        if self._database_url:
            self.database = connect(self._database_url)
        if not self._exits.enter_context(locked(self._dir / "run.lock")):
            raise ConfigError(
                f"Another routecast runs in {self._dir}. Stop it, or pass --data-dir."
            )
        broker = None if self._kafka else self._start_kafka()
        if not self._database_url:
            server = local_postgres(self._dir, self._children.append)
            self._database_url = self._exits.enter_context(server)
            self.database = connect(self._database_url)
        self._exits.callback(self.database.dispose)
        migrate(self.database)
        if isinstance(broker, ApacheKafka):
            broker.wait_until_ready()
            self._note(f"Apache Kafka {KAFKA_VERSION} is at {broker.address}.")
            broker = broker.address
        if broker:
            self.cluster = Cluster(load_settings(kafka=broker, connect_timeout_seconds=60))
        self._exits.callback(self.cluster.close)
        (self._dir / _ADDRESS_FILE).write_text(self.cluster.settings.kafka + "\n")
        self._exits.callback((self._dir / _ADDRESS_FILE).unlink, missing_ok=True)

    def _start_kafka(self) -> ApacheKafka | str:
        try:
            broker = ApacheKafka(self._dir, self._note, self._kafka_port)
        except NoApacheKafkaError as cause:
            address = self._exits.enter_context(in_memory_kafka())
            self._note(
                f"No Apache Kafka ({cause}): the fallback, librdkafka's in-memory broker, is at "
                f"{address}. It forgets its topics and the filter's state at exit."
            )
            return address
        self._children.append(self._exits.enter_context(broker.child))
        return broker

    def start_service(self, service: str, *flags: str) -> None:
        env = {name: value for name, value in os.environ.items() if name not in _PER_PROCESS}
        env["ROUTECAST_KAFKA"] = self.cluster.settings.kafka
        env["ROUTECAST_DATABASE_URL"] = self._database_url or ""
        env["ROUTECAST_LOG_FORMAT"] = "json"  # `check` reads it
        env.setdefault("ROUTECAST_SESSION_TIMEOUT_SECONDS", "6")
        command = [sys.executable, "-P", "-m", "routecast", service, *flags]
        child = Child(f"The {service}", command, self._dir / "logs" / f"{service}.log", env=env)
        self._children.append(self._exits.enter_context(child))
        self._services.append(child)
