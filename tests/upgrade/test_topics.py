"""The corridor file, messages and state of each released version must open whole."""

import gzip
import json
from pathlib import Path

import msgspec
import numpy as np
import pytest

from routecast import load_config, messages
from routecast.engine.corridor import CorridorEngine
from routecast.engine.decoding import Decoder
from routecast.kafka.changelog import decode_head
from routecast.kafka.corridor_log import partition_of
from tests.pipeline.rig import Rig
from tests.traffic import by_identity

MIDDLE_HALF = slice(4, 15)
MODELS = {
    "forecasts": messages.RouteForecast,
    "periods": messages.CorridorPeriod,
    "health": messages.HealthChange,
    "alerts": messages.Alert,
    "dead_letters": messages.DeadLetter,
}


@pytest.fixture(params=["v1"])
def folder(request):
    return Path(__file__).parent / request.param


@pytest.fixture
def dump(folder):
    return msgspec.msgpack.decode(gzip.decompress((folder / "topics.msgpack.gz").read_bytes()))


def test_the_corridor_file_means_what_it_did(folder):
    adaptive, gamma, particle = load_config(folder / "corridor.toml").corridors
    assert (adaptive.length_miles, adaptive.horizon_periods) == ((0.5, 1, 1), (1, 3, 6, 12))
    assert (gamma.model.rates, gamma.horizon_periods) == ((1.3, 0.7), (1, 4))
    assert particle.length_miles == pytest.approx((0.862, 0.862), abs=1e-3)
    assert [route.id for route in particle.all_routes] == ["particle"]


@pytest.mark.parametrize("topic", MODELS)
def test_a_published_message_keeps_every_field(dump, topic):
    assert dump[topic]
    for value in dump[topic]:
        then, now = json.loads(value), MODELS[topic].model_validate_json(value)
        assert now.model_dump(mode="json", exclude_unset=True) == then


def test_input_messages_are_still_taken(folder, dump):
    decoder = Decoder(load_config(folder / "corridor.toml"))
    (reading,), _ = decoder.readings(enumerate(dump["readings"]))
    (covariate,), _ = decoder.covariates(enumerate(dump["covariates"]), now=reading.start)
    assert reading.as_message() == json.loads(dump["readings"][0])
    assert covariate.as_message() == json.loads(dump["covariates"][0])


def test_saved_state_is_restored_with_nothing_reset(folder, dump):
    for corridor in load_config(folder / "corridor.toml").corridors:
        engine, head = (
            CorridorEngine(corridor),
            decode_head(dump["state"][corridor.id], corridor.id),
        )
        reset, outputs = engine.restore(head.checkpoint.engine)
        assert (reset, outputs.rejects, engine.join.held) == ([], [], 1)


def test_a_worker_goes_on_from_the_old_state_and_corridor_log(folder, dump, kafka, tmp_path):
    rig = Rig(kafka, tmp_path, (folder / "corridor.toml").read_text())
    for name, state in dump["state"].items():
        partition = partition_of(name, rig.cluster.partition_count(rig.topics.state))
        rig.producer.produce(rig.topics.state, state, name, partition)
        for record in dump["corridors"][name]:
            rig.producer.produce(rig.topics.corridors, record, name, partition)
    assert rig.producer.flush(60) == 0
    expected = by_identity(dump["next_forecasts"])
    with rig.service("forecaster") as worker:
        found = rig.await_forecasts(len(expected), worker)
    assert (found.keys(), rig.dead_letters()) == (expected.keys(), [])
    for key, then in expected.items():
        now = found[key]
        assert (now["status"], now["forecaster"]) == ("ok", then["forecaster"])
        for field in ("observed_minutes", "free_flow_minutes", "gamma_predictive"):
            assert now[field] == pytest.approx(then[field], rel=1e-9)
        # A later forecaster may be better, but must start from what this one had learned.
        for ours, theirs in zip(now["forecasts"], then["forecasts"], strict=True):
            new, old = (np.array([*each["quantile_minutes"].values()]) for each in (ours, theirs))
            assert new[MIDDLE_HALF] == pytest.approx(old[MIDDLE_HALF], rel=0.02)
            # Version 1's tails reach 104 mph here. They may be drawn in, but hardly out.
            assert (abs(np.log(new / old[9])) < abs(np.log(old / old[9])) + 0.05).all()
