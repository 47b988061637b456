"""What other producers, retention, compaction and outages do to a shared Kafka."""

import json
import struct
import sys
import time
from contextlib import suppress

import pytest
from aiokafka.consumer.fetcher import READ_COMMITTED, PartitionRecords
from aiokafka.record.memory_records import MemoryRecords
from confluent_kafka import Producer, TopicPartition
from confluent_kafka.admin import AdminClient, NewTopic

from routecast.config import parse_config
from routecast.errors import ConfigError
from routecast.forecaster.client import new_client
from routecast.ingest.buffering import Buffer
from routecast.kafka import topics
from routecast.kafka.clients import client_config
from routecast.kafka.settings import load_settings
from routecast.local.ports import free_port
from routecast.observability.probes import ALIVE_WITHIN_SECONDS, Pulse
from routecast.readings import Batch
from tests.conftest import start_kafka
from tests.feeds.samples import iris_snapshot
from tests.feeds.server import Agency
from tests.pipeline.rig import Rig, frozen, http_get, metric, wait_for
from tests.traffic import corridor_text, offline, readings_of


def test_an_open_transaction_holds_time_outs_back_and_an_aborted_one_is_not_read(kafka, tmp_path):
    text, port = corridor_text(extra="timeout_seconds = 1"), free_port()
    rig, readings = Rig(kafka, tmp_path, text), readings_of(periods=1)
    other = Producer(client_config(rig.cluster.settings, transactional_id=rig.topics.state))
    other.init_transactions(120)

    def begin(reading, **changes):
        other.begin_transaction()
        other.produce(rig.topics.readings[0], json.dumps(reading.as_message() | changes), None, 0)
        other.flush()

    with rig.service("forecaster", "--metrics-port", port) as worker:
        wait_for(lambda: http_get(port, "/readyz")[0] == 200)
        begin(readings[0], speed_mph=149)
        other.abort_transaction()
        begin(readings[0])
        for reading in readings[1:]:
            rig.producer.produce(rig.topics.readings[0], json.dumps(reading.as_message()), None, 1)
        rig.producer.flush()
        wait_for(lambda: metric(port, "routecast_held_readings") == 3)
        time.sleep(4)
        assert rig.forecasts() == {}
        other.commit_transaction()
        assert rig.await_forecasts(1, worker) == offline(parse_config(text), readings)
    assert rig.dead_letters() == []


def test_records_that_expire_under_running_services_are_counted(kafka, database_url, tmp_path):
    rig, ports = Rig(kafka, tmp_path, corridor_text()), (free_port(), free_port())
    admin = AdminClient(client_config(rig.cluster.settings))
    settings = {"session_timeout_seconds": 60, "database_url": database_url}
    expiring = (rig.topics.readings[0], rig.topics.health)

    def produce(count):
        for topic in expiring:
            for _ in range(count):
                rig.producer.produce(topic, b"{}", None, 0)
        rig.producer.flush()

    with (
        rig.service("forecaster", metrics_port=ports[0], **settings) as worker,
        rig.service("recorder", metrics_port=ports[1], **settings) as recorder,
    ):
        produce(1)
        wait_for(lambda: len(rig.dead_letters()) == 2)
        with frozen(worker, recorder):
            time.sleep(1)  # until the broker has answered the fetches that were under way
            produce(10)
            for future in admin.delete_records(
                [TopicPartition(t, 0, 8) for t in expiring]
            ).values():
                future.result()
        for port in ports:
            wait_for(lambda port=port: metric(port, "routecast_expired_records_total") == 7, 60)
    for service, topic in zip((worker, recorder), expiring, strict=True):
        assert f"{topic}[0]: 7 records expired" in service.log.read_text()


def test_a_control_batch_that_compaction_has_emptied_is_passed_over(monkeypatch):
    monkeypatch.setattr("routecast.forecaster.client.AIOKafkaConsumer", lambda **options: None)
    new_client(load_settings())
    transactional_control, producer_id = 0x30, 7
    # Kafka's record batch, from the leader's epoch to a count of no records.
    body = struct.pack(
        ">ibIhiqqqhii", 0, 2, 0, transactional_control, 0, 0, 0, producer_id, 0, -1, 0
    )
    batch = MemoryRecords(struct.pack(">qi", 41, len(body)) + body)
    records = PartitionRecords(("t", 0), batch, [], 41, None, None, False, READ_COMMITTED)
    assert (list(records), records.next_fetch_offset) == ([], 42)


def has_empty_control_batch(segment):
    """By the attributes and the count of records in each batch's header."""
    with suppress(FileNotFoundError):  # the cleaner has just replaced it
        rest = segment.read_bytes()
        while len(rest) >= 61:
            length, attributes, count = struct.unpack_from(">8xi9xh34xi", rest)
            if attributes & 0x20 and not count:
                return True
            rest = rest[12 + length :]
    return False


def test_readings_behind_a_marker_that_a_real_broker_has_emptied_are_read(tmp_path, monkeypatch):
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "120")
    broker = start_kafka(tmp_path / "broker", properties={"log.cleaner.backoff.ms": "500"})
    eager = {
        "cleanup.policy": "compact",
        "segment.ms": "500",
        "delete.retention.ms": "500",
        "min.cleanable.dirty.ratio": "0.001",
    }
    with broker.child:
        settings, readings = load_settings(kafka=broker.address), readings_of(periods=3)
        admin, topic = AdminClient(client_config(settings)), settings.topic_readings[0]
        admin.create_topics([NewTopic(topic, 1, config=eager)])[topic].result()
        rig = Rig(broker.address, tmp_path, corridor_text(extra="timeout_seconds = 600"))
        old, new = (Producer(client_config(settings, transactional_id="atms")) for _ in "12")
        old.init_transactions(120)
        old.begin_transaction()
        old.produce(topic, b"{}", "a")
        old.flush()
        new.init_transactions(120)  # which aborts it, with a marker that the cleaner keeps empty

        def is_emptied():
            rig.send(readings[:1])  # so that segments roll
            return any(map(has_empty_control_batch, tmp_path.glob(f"broker/**/{topic}-0/*.log")))

        wait_for(is_emptied, every=1)
        for number, reading in enumerate(readings):
            rig.send_raw(json.dumps(reading.as_message()), key=str(number))
        with rig.service("forecaster") as worker:
            assert len(rig.await_forecasts(3, worker)) == 3


def test_a_refused_topic_setting_is_left_out_and_compaction_kept(kafka, monkeypatch, caplog):
    monkeypatch.setitem(topics._CHANGELOG, "segment.bytes", "1")
    cluster = topics.Cluster(load_settings(kafka=kafka))
    assert cluster.is_compacted(cluster.topics.state)
    assert "segment.bytes" in caplog.text


def test_client_settings_reach_both_clients_but_cannot_undo_a_guarantee(monkeypatch):
    monkeypatch.setattr("routecast.forecaster.client.AIOKafkaConsumer", dict)
    for text in (
        "client.rack=7, fetch.max.bytes=99",
        '{"client.rack": "7", "fetch.max.bytes": 99}',
    ):
        monkeypatch.setenv("ROUTECAST_KAFKA_OPTIONS", text)
        settings = load_settings()
        assert client_config(settings)["fetch.max.bytes"] == "99"
        assert new_client(settings).items() >= {"client_rack": "7", "fetch_max_bytes": 99}.items()
    monkeypatch.setenv("ROUTECAST_KAFKA_OPTIONS", "enable.auto.commit=true")
    with pytest.raises(ConfigError, match=r"enable\.auto\.commit cannot be changed"):
        load_settings()


def test_ingest_goes_on_polling_while_kafka_is_away_and_loses_nothing(
    kafka, kafka_server, tmp_path
):
    rig, port = Rig(kafka, tmp_path), free_port()
    with Agency(iris_snapshot(0, {"S1": 60})) as agency:
        flags = (agency.url, "--every", 0.05, "--metrics-port", port)
        with rig.service("ingest", *flags, config="") as ingest:
            wait_for(lambda: rig.values(rig.topics.readings[0]))
            with frozen(kafka_server.child):
                agency.script += [agency.script[0]] * len(agency.requests)
                snapshots = (iris_snapshot(number, {"S1": 60}) for number in range(1, 30))
                agency.script += [agency.script[0]._replace(body=body) for body in snapshots]
                wait_for(lambda: metric(port, "routecast_ingest_buffered_readings") == 28, 60)
            wait_for(lambda: len(rig.values(rig.topics.readings[0])) == 30)
            assert ingest.stop() == 0


def test_a_full_buffer_drops_its_oldest_readings_and_says_so(caplog):
    batches = [Batch("feed", readings_of(periods=1, seed=seed)) for seed in range(5)]
    buffer = Buffer(batches, most_readings=9)
    wait_for(lambda: buffer.dropped == 12)
    assert list(buffer) == batches[3:]
    assert "oldest readings are dropped" in caplog.text


def test_a_service_that_waits_is_alive_but_not_ready_and_one_that_hangs_is_neither():
    now = [0.0]
    pulse = Pulse(clock=lambda: now[0])
    pulse.beat()
    pulse.waiting(3600)  # as a Retry-After asks
    now[0] = 3600
    assert (pulse.alive, pulse.ready) == (True, False)
    now[0] += ALIVE_WITHIN_SECONDS
    assert not pulse.alive


def test_a_forecaster_outlasts_a_broker_that_goes_while_it_starts(tmp_path):
    """Between its first contact with Kafka and Faust's, where it rehearses the engine."""
    script = """if True:
        import os, pathlib, time
        from routecast.cli.main import main
        from routecast.forecaster import service
        def pause(corridor, rehearse=service.rehearse):
            rehearse(corridor)
            pathlib.Path(os.environ["GATE"]).touch()
            while pathlib.Path(os.environ["GATE"]).exists():
                time.sleep(0.1)
        service.rehearse = pause
        main()
    """
    broker, gate = start_kafka(tmp_path), tmp_path / "gate"
    with broker.child, pytest.MonkeyPatch.context() as patch:
        patch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "300")
        patch.setenv("GATE", str(gate))
        rig = Rig(broker.address, tmp_path, corridor_text())
        rig.send(readings_of(periods=2))
        with rig.service("forecaster", program=[sys.executable, "-c", script]) as worker:
            worker.wait_until(gate.exists)
            broker.child.stop()
            gate.unlink()
            worker.wait_until(lambda: "Trying again" in worker.log.read_text())
            broker.child.start()
            broker.wait_until_ready()
            rig.await_forecasts(2, worker)
