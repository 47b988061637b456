"""Real servers, shared by all tests. With ROUTECAST_NO_SKIPS set, a skipped test fails."""

import os
import uuid
from contextlib import closing

import psycopg
import pytest
from confluent_kafka import KafkaException, TopicPartition
from hypothesis import settings

from routecast.kafka.clients import reader
from routecast.kafka.settings import load_settings
from routecast.local.kafka import ApacheKafka
from routecast.local.kafka_jars import NoApacheKafkaError
from routecast.local.postgres import LocalPostgres

settings.register_profile("seeded", derandomize=True, deadline=None, database=None)
settings.load_profile("seeded")

_FOR_TESTS = ("ROUTECAST_REAL_DATA", "ROUTECAST_NO_SKIPS", "ROUTECAST_CACHE_DIR")


def pytest_configure():
    # A developer's own settings must not point the tests at a real deployment.
    for name in [n for n in os.environ if n.startswith("ROUTECAST_") and n not in _FOR_TESTS]:
        del os.environ[name]


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _forbid_skip((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _forbid_skip((yield))


def _forbid_skip(report):
    if report.skipped and os.environ.get("ROUTECAST_NO_SKIPS"):
        report.outcome, report.longrepr = "failed", f"must not skip here: {report.longrepr}"
    return report


def start_kafka(folder, wait=True, **options):
    try:
        broker = ApacheKafka(folder, print, **options)
    except NoApacheKafkaError as cause:
        pytest.skip(f"no Apache Kafka: {cause}")
    if wait:
        broker.wait_until_ready()
    return broker


@pytest.fixture(scope="session")
def kafka_server(tmp_path_factory):
    broker = start_kafka(tmp_path_factory.mktemp("kafka"))
    with broker.child:
        with closing(reader(load_settings(kafka=broker.address))) as consumer:
            broker.child.wait_until(lambda: _coordinates_groups(consumer))
        yield broker


def _coordinates_groups(consumer):
    """A new broker listens a moment before its offsets topic exists and is loaded."""
    try:
        consumer.committed([TopicPartition("any", 0)], timeout=10)
    except KafkaException:
        return False
    return True


@pytest.fixture
def kafka(kafka_server, monkeypatch):
    """Apache Kafka's address. Topics and groups are this test's own, by ROUTECAST_PREFIX."""
    monkeypatch.setenv("ROUTECAST_PREFIX", f"t{uuid.uuid4().hex[:8]}.")
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "60")
    return kafka_server.address


@pytest.fixture(scope="session")
def postgres_server(tmp_path_factory):
    server = LocalPostgres(tmp_path_factory.mktemp("postgres"), "fsync=off")
    with server.child:
        server.wait_until_ready()
        yield server


@pytest.fixture
def database_url(postgres_server):
    """A new, empty database."""
    name = f"test_{uuid.uuid4().hex}"
    with psycopg.connect(postgres_server.url, autocommit=True) as connection:
        connection.execute(f"create database {name}")
    return postgres_server.url.removesuffix("postgres") + name
