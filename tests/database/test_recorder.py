"""`routecast recorder` as a process, on Apache Kafka and PostgreSQL."""

import json
import os
import sys
from contextlib import closing
from datetime import UTC, datetime
from urllib.parse import urlsplit

import pytest
from confluent_kafka import TopicPartition

from routecast.database.connection import connect, migrate
from routecast.database.store import Store
from routecast.kafka.clients import Writer, reader
from routecast.kafka.settings import load_settings
from routecast.kafka.topics import Cluster
from routecast.local.child import Child
from routecast.local.ports import free_port
from routecast.local.postgres import LocalPostgres
from routecast.messages import DeadLetter
from tests.database.samples import after, alert, forecast, health, period
from tests.pipeline.rig import http_get
from tests.pipeline.test_forecaster import metric


@pytest.fixture
def cluster(kafka):
    cluster = Cluster(load_settings(kafka=kafka, partitions=1))
    yield cluster
    cluster.close()


@pytest.fixture
def recorder(kafka, tmp_path):
    def start(url, *flags):
        command = [sys.executable, "-m", "routecast", "recorder", "--kafka", kafka, *flags]
        env = os.environ | {"ROUTECAST_DATABASE_URL": url}
        return Child("The recorder", command, tmp_path / "recorder.log", env=env)

    return start


def publish(cluster, topic, *messages):
    writer = Writer(cluster.settings, lambda waited: waited > 60)
    for each in messages:
        is_raw = each is None or isinstance(each, bytes)
        writer.send(topic, "r", each if is_raw else each.model_dump_json().encode())
    writer.flush()


def committed(cluster):
    consumer = reader(cluster.settings, cluster.settings.group("recorder"))
    (at,) = consumer.committed([TopicPartition(cluster.topics.forecasts, 0)], timeout=60)
    consumer.close()
    return at.offset


def test_what_cannot_be_stored_is_dead_lettered_and_the_rest_recorded(
    cluster, recorder, store, sql, database_url
):
    topics, good = cluster.topics, [forecast(after(5 * step)) for step in range(5)]
    newer = forecast().model_dump_json().replace('"schema_version":1', '"schema_version":2')
    bad = [b"\xff{", None, newer.encode(), forecast(route_id="\0"), forecast(after(1), observed=0)]
    mixed = [each for pair in zip(good, bad, strict=True) for each in pair]
    publish(cluster, topics.forecasts, *mixed, good[0])
    publish(cluster, topics.periods, period())
    publish(cluster, topics.health, health())
    publish(cluster, topics.alerts, alert(), alert(ended_at=after(5)))
    others = """
        SELECT ended_at, condition, speed_mph FROM reporting.alerts, reporting.detector_health
        JOIN reporting.segment_speeds USING (detector_id)
    """
    with recorder(database_url) as child:
        child.wait_until(lambda: committed(cluster) == 11)
        child.wait_until(lambda: sql(others) == [(after(5), "stuck", 60)])
        assert child.stop() == 0

    assert list(store.forecasts("r")) == good
    records = cluster.read(cluster.partitions(topics.dead_letters))
    letters = [DeadLetter.model_validate_json(record.value()) for record in records]
    assert [(letter.origin, letter.reason) for letter in letters] == [
        (f"{topics.forecasts}[0]@{offset}", "undecodable" if offset < 5 else "wrong_shape")
        for offset in (1, 3, 5, 7, 9)
    ]
    assert letters[2].content == newer
    assert letters[2].detail.startswith("schema_version: ")


def test_an_outage_of_postgresql_loses_nothing_even_with_a_restart_in_it(
    cluster, recorder, tmp_path
):
    messages, topic = [forecast(after(5 * step)) for step in range(3)], cluster.topics.forecasts
    server, port = LocalPostgres(tmp_path, "fsync=off"), free_port()

    def retries():
        return child.log.read_text().count("Trying again")

    def publish_in_an_outage(message):
        before = retries()
        server.child.stop()
        publish(cluster, topic, message)
        child.wait_until(lambda: retries() >= before + 2)

    with server.child:
        server.wait_until_ready()
        migrate(engine := connect(server.url))
        with recorder(server.url, "--metrics-port", str(port)) as child:
            publish(cluster, topic, messages[0])
            child.wait_until(lambda: committed(cluster) == 1)

            publish_in_an_outage(messages[1])
            assert committed(cluster) == 1
            server.child.start()
            child.wait_until(lambda: committed(cluster) == 2)

            publish_in_an_outage(messages[2])
            assert child.stop() == 0
            assert committed(cluster) == 2
            child.start()
            child.wait_until(lambda: http_get(port, "/healthz")[0] == 200)
            child.wait_until(lambda: metric(port, "routecast_database_retries_total"))
            server.child.start()
            child.wait_until(lambda: committed(cluster) == 3)
        assert list(Store(engine).forecasts("r")) == messages
        engine.dispose()

    log = child.log.read_text()
    assert urlsplit(server.url).password not in log
    assert "PostgreSQL answers again." in [json.loads(x)["message"] for x in log.splitlines()]


def test_a_wrong_password_is_not_waited_out(cluster, recorder, database_url, monkeypatch):
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "3600")
    with recorder(database_url.replace(urlsplit(database_url).password, "wrong")) as child:
        child.wait_until(lambda: not child.running)
        assert child.wait() == 1
    assert "password authentication failed" in child.log.read_text()


def test_the_retention_flag_deletes_old_history(cluster, recorder, store, database_url):
    recent = forecast(datetime.now(UTC))
    store.write([forecast(), recent])
    with recorder(database_url, "--retention-days", "30") as child:
        child.wait_until(lambda: store.count_forecasts() < 2)
    assert list(store.forecasts("r")) == [recent]


def test_a_database_put_back_under_the_running_recorder_is_filled_again(
    cluster, recorder, store, sql, database_url
):
    messages, topic = [forecast(after(5 * step)) for step in range(6)], cluster.topics.forecasts
    with recorder(database_url) as child:
        publish(cluster, topic, *messages[:2])
        child.wait_until(lambda: committed(cluster) == 2)
        tables = sql("""
            SELECT relname FROM pg_class WHERE relnamespace = 'routecast'::regnamespace
                AND relkind IN ('r', 'p') AND NOT relispartition
        """)
        sql("".join(f"CREATE TABLE old_{name} AS TABLE routecast.{name};" for (name,) in tables))
        publish(cluster, topic, *messages[2:])
        child.wait_until(lambda: committed(cluster) == 6)
        put_back = "DELETE FROM routecast.{0}; INSERT INTO routecast.{0} TABLE old_{0};"
        sql("".join(put_back.format(name) for (name,) in tables))
        child.wait_until(lambda: store.count_forecasts() == 6, seconds=60)
    assert list(store.forecasts("r")) == messages


@pytest.mark.parametrize(
    ("note", "filled", "read_from"),
    [("", True, 3), ("", False, 0), ("the position is in PostgreSQL", True, 0)],
    ids=["an upgrade", "a new database", "a backup from before the upgrade"],
)
def test_the_groups_offset_counts_only_for_the_database_that_an_earlier_recorder_filled(
    cluster, recorder, store, database_url, note, filled, read_from
):
    messages, topic = [forecast(after(5 * step)) for step in range(5)], cluster.topics.forecasts
    publish(cluster, topic, *messages)
    with closing(reader(cluster.settings, cluster.settings.group("recorder"))) as group:
        group.commit(offsets=[TopicPartition(topic, 0, 3, note)], asynchronous=False)
    store.write([forecast(route_id="earlier")] if filled else [])
    with recorder(database_url) as child:
        child.wait_until(lambda: committed(cluster) == 5)
    assert list(store.forecasts("r")) == messages[read_from:]
