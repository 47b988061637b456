"""Avro and Protobuf readings, written by Confluent's own serializers through a real registry."""

import base64
import io
import json
import subprocess
import sys
from datetime import UTC, datetime
from types import SimpleNamespace
from uuid import uuid4

import fastavro
import pytest
from confluent_kafka.schema_registry import Schema, SchemaReference, SchemaRegistryClient
from confluent_kafka.schema_registry.avro import AvroSerializer
from confluent_kafka.schema_registry.protobuf import ProtobufSerializer
from confluent_kafka.serialization import MessageField, SerializationContext
from google.protobuf import descriptor_pb2, descriptor_pool, message_factory
from google.type.datetime_pb2 import DateTime

from routecast.config import parse_config
from routecast.engine.decoding import Decoder
from routecast.errors import UnreachableError
from routecast.forecaster.wire.descriptors import file_descriptor
from routecast.forecaster.wire.protobuf import protobuf_decoder
from routecast.forecaster.wire.translator import Translator
from routecast.kafka.clients import RefusedError
from routecast.kafka.settings import load_settings
from routecast.local.ports import free_port
from routecast.readings import Reading
from tests.pipeline.registry import API, PASSWORD, TOKEN, USER, Gate, apicurio
from tests.pipeline.rig import Rig, metric, wait_for
from tests.traffic import START, config_of, corridor_text, offline, readings_of

pytestmark = pytest.mark.xdist_group("registry")

FIFTY = Reading("a", START, 50)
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


def test_a_schema_named_in_a_header_is_read_and_one_that_is_forbidden_stops_nothing(
    kafka, client, gate, tmp_path
):
    text = corridor_text()
    rig, readings = Rig(kafka, tmp_path, text), readings_of(periods=5)
    avro, kind = AvroSerializer(client, json.dumps(AVRO)), message_class(tmp_path)
    protobuf = ProtobufSerializer(kind, client)
    for reading in readings:
        name = reading.detector_id
        if name in "ab":
            frame, size = avro(fields(reading), SerializationContext("avro", MessageField.VALUE)), 5
        else:  # the header also holds the message's indexes
            context = SerializationContext("pb", MessageField.VALUE)
            frame, size = protobuf(kind(**fields(reading)), context), 7
        header, value = frame[:size], frame[size:]
        if name in "bc":  # by GUID, as Confluent's serializers do
            header = b"\1" + header[1:5].rjust(16, b"\0") + header[5:]
        if name == "d":  # turned into JSON on its way, by something that keeps headers
            value = json.dumps(reading.as_message())
        headers = {"trace": b"1", "__value_schema_id": header}
        rig.producer.produce(rig.topics.readings[0], value, name, headers=headers)
    gate.statuses["/schemas/ids/12345"] = 403
    rig.send_raw(b"\0\0\0\x30\x39 of no schema")
    settings = {"schema_registry_url": gate.url, "schema_registry_token": TOKEN}
    with rig.service("forecaster", log_level="debug", **settings) as worker:
        assert rig.await_forecasts(5, worker) == offline(parse_config(text), readings)
        (letter,) = wait_for(rig.dead_letters)
    assert letter["detail"].startswith("schema 12345 cannot be used: the registry answered 403")
    assert TOKEN not in worker.log.read_text()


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


def read(gate, *frames):
    """The readings in them, and why the others were turned away."""
    translator, records = translator_of(gate.url), list(enumerate(frames))
    translator.look_up(translator.unknown_schemas(records))
    translated, rejects = translator.readings(records)
    readings, more = Decoder(config_of()).readings(translated)
    return readings, [reject.detail for reject in rejects + more]


def prefix(client, text, kind="AVRO", references=()):
    schema = Schema(text if isinstance(text, str) else json.dumps(text), kind, list(references))
    return b"\0" + client.register_schema(uuid4().hex, schema).to_bytes(4)


def avro_record(stamp="timestamp-millis", **speed):
    return {
        "type": "record",
        "name": "Reading",
        "namespace": "atms",
        "fields": [
            {"name": "detector_id", "type": "string"},
            {"name": "timestamp", "type": {"type": "long", "logicalType": stamp}},
            {"name": "speed_mph", "type": "double", **speed},
        ],
    }


def avro_payload(stamp=1000 * START):
    """Of a reading of 50 mph at "a". A record's bytes are those of its fields."""
    payload = io.BytesIO()
    for kind, value in (("string", "a"), ("long", stamp), ("double", 50)):
        fastavro.schemaless_writer(payload, kind, value)
    return payload.getvalue()


@pytest.mark.parametrize("stamp", ["timestamp-nanos", "local-timestamp-nanos"])
def test_avro_stamps_in_nanoseconds_are_times(client, gate, stamp):
    frame = prefix(client, avro_record(stamp)) + avro_payload(10**9 * START + 999)
    assert read(gate, frame) == ([FIFTY], [])


def test_a_default_of_null_that_an_older_registry_let_in_does_no_harm(gate):
    gate.statuses["/schemas/ids/9"] = 200
    gate.body = json.dumps({"schema": json.dumps(avro_record(default=None))})
    assert read(gate, b"\0\0\0\0\x09" + avro_payload()) == ([FIFTY], [])


@pytest.mark.parametrize("shape", ["a union", "soft-deleted"])
def test_avro_references_are_followed(client, gate, shape):
    beat = {"type": "record", "name": "atms.Beat", "fields": [{"name": "up", "type": "boolean"}]}
    references = []
    for name, schema in (("atms.Beat", beat), ("atms.Reading", avro_record())):
        client.register_schema(subject := uuid4().hex, Schema(json.dumps(schema)))
        references.append(SchemaReference(name, subject, 1))
    root = ["atms.Beat", "atms.Reading"]
    if shape == "soft-deleted":
        root[1] = avro_record() | {"name": "Own"}
        gate.soft_deleted.add(references[0].subject)
    frame = prefix(client, root, references=references) + b"\2" + avro_payload()
    assert read(gate, frame) == ([FIFTY], [])


def test_avro_that_is_longer_than_its_schema_is_not_misread(client, gate):
    readings, (cause,) = read(gate, prefix(client, avro_record()) + avro_payload() + b"\2")
    assert (readings, "bytes are left over" in cause) == ([], True)


def test_a_proto3_interval_that_was_not_set_is_not_given(client, gate, tmp_path):
    message = message_class(tmp_path)(detector_id="a", speed_mph=50, timestamp={"seconds": START})
    frame = prefix(client, PROTO, "PROTOBUF") + b"\2\2" + message.SerializeToString()
    assert read(gate, frame) == ([Reading("a", START, 50, volume=0)], [])


@pytest.mark.parametrize("indexes", [b"\2\1", b"\2\4", b"\4\2\0", b"\1"])
def test_a_message_that_the_schema_lacks_is_not_taken_for_another(client, gate, indexes):
    readings, (cause,) = read(gate, prefix(client, PROTO, "PROTOBUF") + indexes)
    assert (readings, cause.startswith("it does not fit schema")) == ([], True)


@pytest.mark.parametrize(
    "time",
    [
        {"hours": 1, "utc_offset": {"seconds": 3600}},
        {"hours": 9, "time_zone": {"id": "Asia/Tokyo"}},
        {},
    ],
)
def test_the_imports_that_registries_have_built_in_are_known(client, gate, time):
    text = """
        syntax = "proto3";
        import "confluent/meta.proto";
        import "confluent/type/decimal.proto";
        import "google/type/datetime.proto";
        import "google/type/latlng.proto";
        message R {
          string detector_id = 1 [(confluent.field_meta) = { doc: "A station" }];
          google.type.DateTime timestamp = 2;
          confluent.type.Decimal speed_mph = 3;
          google.type.LatLng place = 4;
        }
    """
    parts = (
        b"a",
        DateTime(year=2025, month=3, day=3, **time).SerializeToString(),
        b"\n\2" + (500).to_bytes(2) + b"\x18\1",  # 500, with a scale of 1
    )
    payload = b"".join(bytes([8 * n + 2, len(part)]) + part for n, part in enumerate(parts, 1))
    assert read(gate, prefix(client, text, "PROTOBUF") + b"\0" + payload) == ([FIFTY], [])


@pytest.mark.parametrize("unlisted", ["/subjects", "/schemas/types"])
@pytest.mark.parametrize("status", [400, 403, 404, 422])
def test_a_refusal_of_one_schema_rejects_only_its_records(client, gate, status, unlisted):
    gate.statuses = {"/schemas/ids/12345": status, unlisted: 403}
    good = prefix(client, avro_record()) + avro_payload()
    readings, (cause,) = read(gate, good, b"\0\0\0\x30\x39 of no schema")
    assert readings == [FIFTY]
    assert cause.startswith(f"schema 12345 cannot be used: the registry answered {status}")


@pytest.mark.parametrize("frame", [b"\0" * 6, b"\0" + b"\xff" * 5, b"\1" + b"\0" * 17])
def test_bytes_that_only_look_like_a_frame_hold_nothing_up(registry_port, frame):
    direct = SimpleNamespace(url=f"http://127.0.0.1:{registry_port}{API}")
    readings, (cause,) = read(direct, frame)
    assert (readings, "cannot be used" in cause) == ([], True)


@pytest.mark.parametrize("status", [200, 302, 429, 500])
def test_a_registry_in_trouble_is_asked_again_and_rejects_nothing(client, gate, status):
    translator, gate.statuses = translator_of(gate.url), {"/schemas/ids/": status}
    records = [(0, prefix(client, avro_record()) + avro_payload())]
    with pytest.raises(UnreachableError) as caught:
        translator.look_up(translator.unknown_schemas(records))
    assert not isinstance(caught.value, RefusedError)
    gate.statuses = {}
    translator.look_up(translator.unknown_schemas(records))
    assert translator.readings(records)[1] == []


def test_the_registry_is_reached_directly_within_a_range_of_no_proxy(client, gate, monkeypatch):
    frame = prefix(client, avro_record()) + avro_payload()
    monkeypatch.setenv("http_proxy", f"http://127.0.0.1:{free_port()}")
    monkeypatch.setenv("no_proxy", "fd00::/8,127.0.0.0/8")
    assert read(gate, frame) == ([FIFTY], [])
    monkeypatch.setenv("no_proxy", "fd00::/8")
    with pytest.raises(UnreachableError, match="cannot connect"):
        read(gate, frame)


def test_a_wrong_password_is_fatal_and_a_wrong_address_rejects_nothing(gate):
    with pytest.raises(RefusedError, match="401"):
        translator_of(gate.url, "wrong").look_up([1])
    with pytest.raises(UnreachableError, match="check ROUTECAST_SCHEMA_REGISTRY_URL"):
        translator_of(gate.url + "/typo").look_up([1])
    gate.statuses["/"] = 403
    with pytest.raises(RefusedError, match="403"):
        translator_of(gate.url).look_up([1])


@pytest.mark.parametrize("serialized", [{"root"}, {"site"}, {"root", "site"}])
def test_protobuf_text_and_serialized_descriptors_may_import_each_other(serialized):
    site = """syntax = "proto3"; import "google/type/latlng.proto";
        message Site { string id = 1; google.type.LatLng place = 2; }"""
    root = 'syntax = "proto3"; import "site.proto"; message R { Site site = 1; }'
    file = file_descriptor(root, {"site.proto": site})
    if "root" in serialized:
        root = base64.b64encode(file.serialized_pb).decode()
    if "site" in serialized:
        site = base64.b64encode(file.dependencies[0].serialized_pb).decode()
    decode = protobuf_decoder(root, {"site.proto": site})
    assert decode(b"\0\0\0\0\1\0\n\x03\n\x01a") == {"site": {"id": "a", "place": None}}
