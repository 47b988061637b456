"""Runs routecast's commands as a user does, and plays the outside world on Kafka."""

import json
import os
import signal
import subprocess
import sys
import time
import urllib.error
import urllib.request
from contextlib import closing, contextmanager

import psycopg
from confluent_kafka import KafkaError, KafkaException, Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic
from prometheus_client.parser import text_string_to_metric_families

from routecast.database.connection import connect
from routecast.database.store import Store
from routecast.kafka.clients import client_config, reader
from routecast.kafka.settings import load_settings
from routecast.kafka.topics import Cluster, span
from routecast.local.child import Child
from tests.traffic import by_identity

COMMAND = [sys.executable, "-m", "routecast"]


def routecast(*arguments, cwd=None, env=None, timeout=400):
    return subprocess.run(
        [*COMMAND, *map(str, arguments)],
        cwd=cwd,
        env=os.environ | (env or {}),
        stdin=subprocess.DEVNULL,
        capture_output=True,
        text=True,
        timeout=timeout,
        check=False,
    )


def wait_for(found, seconds=120, every=0.2):
    """The first answer that is true."""
    deadline = time.monotonic() + seconds
    while not (answer := found()):
        assert time.monotonic() < deadline, f"still waiting after {seconds} s"
        time.sleep(every)
    return answer


def http_get(port, path):
    """Status and body; status 0 while nothing listens."""
    opener = urllib.request.build_opener(urllib.request.ProxyHandler({}))
    try:
        with opener.open(f"http://127.0.0.1:{port}{path}", timeout=10) as answer:
            return answer.status, answer.read().decode()
    except urllib.error.HTTPError as error:
        return error.code, ""
    except OSError:
        return 0, ""


def metric(port, name, **labels):
    families = text_string_to_metric_families(http_get(port, "/metrics")[1])
    samples = (sample for family in families for sample in family.samples)
    return sum(s.value for s in samples if s.name == name and labels.items() <= s.labels.items())


@contextmanager
def frozen(*children):
    for child in children:
        os.kill(child.pid, signal.SIGSTOP)
    try:
        yield
    finally:
        for child in children:
            os.kill(child.pid, signal.SIGCONT)


def query(database_url, statement):
    with psycopg.connect(database_url, autocommit=True) as connection:
        cursor = connection.execute(statement)
        return cursor.fetchall() if cursor.description else None


def stored_speeds(database_url):
    """Each speed and volume that is not null, by detector and the period's end."""
    rows = query(
        database_url,
        "SELECT detector_id, as_of, speed_mph, volume FROM reporting.segment_speeds "
        "WHERE speed_mph IS NOT NULL",
    )
    return {row[:2]: row[2:] for row in rows}


def stored_forecasts(database_url):
    engine = connect(database_url)
    try:
        store = Store(engine)
        rows = [
            f.model_dump_json() for route in store.latest_as_of() for f in store.forecasts(route)
        ]
    finally:
        engine.dispose()
    found = by_identity(rows)
    assert len(found) == len(rows), "a forecast is stored twice"
    return found


class Rig:
    """One deployment's topics, an ATMS's producer, and a folder for config and logs."""

    def __init__(self, address, folder, config_text=""):
        self.cluster = Cluster(load_settings(kafka=address))
        self.topics, self.folder = self.cluster.topics, folder
        self.config = folder / "corridor.toml"
        self.config.write_text(config_text, encoding="utf-8")
        self.producer = Producer(
            client_config(
                self.cluster.settings,
                partitioner="murmur2_random",
                enable_idempotence=True,
                message_timeout_ms=0,
                queue_buffering_max_messages=0,
            )
        )

    def service(self, name, *flags, log=None, program=COMMAND, **settings):
        """Keywords are ROUTECAST_ settings. Use the result as a context manager."""
        chosen = {"kafka": self.cluster.settings.kafka, "config": self.config}
        chosen |= {"session_timeout_seconds": 6} | settings
        env = os.environ | {f"ROUTECAST_{key.upper()}": str(value) for key, value in chosen.items()}
        command = [*program, name, *map(str, flags)]
        return Child(name, command, self.folder / f"{log or name}.log", env=env)

    def send(self, readings):
        """One plain JSON record a reading, keyed by detector."""
        for reading in readings:
            value = json.dumps(reading.as_message())
            self.producer.produce(self.topics.readings[0], value, reading.detector_id)
        assert self.producer.flush(120) == 0

    def send_raw(self, value, topic=None, key=None):
        self.producer.produce(topic or self.topics.readings[0], value, key)
        assert self.producer.flush(120) == 0

    def records(self, topic):
        return list(self.cluster.read(self.cluster.partitions(topic)))

    def values(self, topic):
        return [record.value() for record in self.records(topic)]

    def forecasts(self):
        return by_identity(self.values(self.topics.forecasts))

    def await_forecasts(self, count, *services):
        def enough():
            for service in services:
                assert service.running, service.log.read_text()
            return len(found := self.forecasts()) >= count and found

        return wait_for(enough, every=0.5)

    def await_commits(self, service, topics, check=lambda: None):
        """Until the service's group has passed all that these topics hold now. Returns the ends."""
        settings = self.cluster.settings
        with closing(reader(settings, settings.group(service))) as group:
            ends = {p: span(group, p)[1] for p in self.cluster.partitions(*topics)}

            def done():
                check()
                try:
                    found = group.committed([TopicPartition(*p) for p in ends], timeout=30)
                except KafkaException:  # the coordinator is moving
                    return False
                return all(max(0, at.offset) >= ends[at.topic, at.partition] for at in found)

            wait_for(done, seconds=300)
        return ends

    def delete(self, *topics):
        admin = AdminClient(client_config(self.cluster.settings))
        for future in admin.delete_topics(list(topics)).values():
            future.result()

    def create(self, *topics):
        """Unless the broker or a service has been quicker. It waits for the leaders."""
        admin, count = (
            AdminClient(client_config(self.cluster.settings)),
            self.cluster.settings.partitions,
        )
        for topic in topics:
            config = {"cleanup.policy": "compact"} if topic == self.topics.state else {}
            try:
                admin.create_topics([NewTopic(topic, count, config=config)])[topic].result()
            except KafkaException as error:
                assert error.args[0].code() == KafkaError.TOPIC_ALREADY_EXISTS
        Cluster(self.cluster.settings, topics)

    def dead_letters(self):
        return [json.loads(value) for value in self.values(self.topics.dead_letters)]
