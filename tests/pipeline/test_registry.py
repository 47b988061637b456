"""Avro and Protobuf readings, written by Confluent's own serializers through a real registry."""

import json
import subprocess
import sys
from datetime import UTC, datetime

import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory

from routecast.config import parse_config
from routecast.errors import UnreachableError
from routecast.forecaster.wire.translator import Translator
from routecast.kafka.clients import RefusedError
from routecast.kafka.settings import load_settings
from routecast.local.ports import free_port
from tests.pipeline.registry import API, PASSWORD, USER, Gate, apicurio
from tests.pipeline.rig import Rig, metric, wait_for
from tests.traffic import corridor_text, offline, readings_of

pytestmark = pytest.mark.xdist_group("registry")

AVRO = {
    "type": "record",
    "name": "Reading",
    "fields": [
        {"name": "detector_id", "type": "string"},
        {"name": "timestamp", "type": {"type": "long", "logicalType": "timestamp-millis"}},
        {"name": "speed_mph", "type": ["null", "double"]},
        {"name": "interval_seconds", "type": "int"},
        {"name": "volume", "type": "int"},
    ],
}
PROTO = """
syntax = "proto3";
package atms;
import "google/protobuf/timestamp.proto";
message Heartbeat { string sender = 1; }
message Reading {
  string detector_id = 1;
  google.protobuf.Timestamp timestamp = 2;
  optional double speed_mph = 3;
  int32 interval_seconds = 4;
  int32 volume = 5;
}
"""


@pytest.fixture(scope="module")
def registry_port(tmp_path_factory):
    with apicurio(tmp_path_factory.mktemp("registry")) as port:
        yield port


@pytest.fixture
def client(registry_port):
    return SchemaRegistryClient({"url": f"http://127.0.0.1:{registry_port}{API}"})


@pytest.fixture
def gate(registry_port):
    with Gate(registry_port) as gate:
        yield gate


def message_class(folder):
    (folder / "atms.proto").write_text(PROTO)
    compiler = [sys.executable, "-m", "grpc_tools.protoc", "-I.", "--include_imports", "-oset"]
    subprocess.run([*compiler, "atms.proto"], cwd=folder, check=True)
    pool = descriptor_pool.DescriptorPool()
    for file in descriptor_pb2.FileDescriptorSet.FromString((folder / "set").read_bytes()).file:
        pool.Add(file)
    return message_factory.GetMessageClass(pool.FindMessageTypeByName("atms.Reading"))


def fields(reading):
    return reading.as_message() | {"timestamp": datetime.fromtimestamp(reading.start, UTC)}


def translator_of(url, password=PASSWORD):
    login = {"schema_registry_username": USER, "schema_registry_password": password}
    return Translator(load_settings(schema_registry_url=url, **login))


def test_avro_protobuf_and_framed_json_give_the_same_forecasts_after_the_registry_was_away(
    kafka, client, gate, tmp_path
):
    text, port = corridor_text(extra="timeout_seconds = 2"), free_port()
    rig, readings = Rig(kafka, tmp_path, text), readings_of(periods=40)
    avro, kind = AvroSerializer(client, json.dumps(AVRO)), message_class(tmp_path)
    protobuf = ProtobufSerializer(kind, client)
    writers = {
        "a": lambda r: avro(fields(r), SerializationContext("avro", MessageField.VALUE)),
        "b": lambda r: protobuf(kind(**fields(r)), SerializationContext("pb", MessageField.VALUE)),
        "c": lambda r: b"\0\0\0\0\x09" + json.dumps(r.as_message()).encode(),
        "d": lambda r: json.dumps(r.as_message()),
    }
    for reading in readings:
        value = writers[reading.detector_id](reading)
        rig.producer.produce(rig.topics.readings[0], value, None, "abcd".index(reading.detector_id))
    rig.send_raw(b"\0\0\0\x30\x39 of no schema")
    rig.send_raw(writers["a"](readings[0])[:-3])
    gate.away, url = True, gate.url.replace("//", f"//{USER}:{PASSWORD}@")
    settings = {"schema_registry_url": url, "log_level": "debug", "metrics_port": port}
    with rig.service("forecaster", **settings) as worker:
        wait_for(lambda: gate.requests >= 4)  # for longer than the time-out
        assert rig.forecasts() == {}
        assert metric(port, "routecast_consumer_lag_records") >= 80
        gate.away = False
        assert rig.await_forecasts(40, worker) == offline(parse_config(text), readings)
        wait_for(lambda: len(rig.dead_letters()) == 2)
    unfit, unknown = sorted(letter["detail"] for letter in rig.dead_letters())
    assert unfit.startswith("it does not fit schema")
    assert unknown.startswith("schema 12345 cannot be used")
    assert "The schema registry at" in worker.log.read_text()
    assert PASSWORD not in worker.log.read_text()


def test_protobuf_text_with_a_reference_is_compiled_and_zeros_are_kept(client, gate):
    site = 'syntax = "proto3"; message Site { string id = 1; }'
    client.register_schema("site", Schema(site, "PROTOBUF"))
    text = 'syntax = "proto3"; import "site.proto"; message R { Site site = 1; float v = 2; }'
    schema = Schema(text, "PROTOBUF", [SchemaReference("site.proto", "site", 1)])
    framed = b"\0" + client.register_schema("with-site", schema).to_bytes(4) + b"\0\n\x03\n\x01a"
    translator, records = translator_of(gate.url), [(0, framed)]
    translator.look_up(translator.unknown_schemas(records))
    translated, rejects = translator.readings(records)
    assert (rejects, json.loads(translated[0][1])) == ([], {"site": {"id": "a"}, "v": 0})


def test_a_wrong_password_is_fatal_and_a_wrong_address_rejects_nothing(gate):
    with pytest.raises(RefusedError, match="401"):
        translator_of(gate.url, "wrong").look_up([1])
    with pytest.raises(UnreachableError, match="check ROUTECAST_SCHEMA_REGISTRY_URL"):
        translator_of(gate.url + "/typo").look_up([1])
