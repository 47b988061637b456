"""Each released version's changelog of a realistic corridor must open, and go on as before."""

import lzma
from pathlib import Path

import msgspec
import numpy as np
import pytest

from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.kafka.changelog import decode_head
from routecast.kafka.corridor_log import partition_of
from routecast.model.adaptive import sizes
from routecast.readings import Reading
from tests.pipeline.rig import Rig
from tests.upgrade.dump_large import config_in, summary


def sample(version):
    folder = Path(__file__).parent / version
    dump = msgspec.msgpack.decode(lzma.decompress((folder / "changelog.msgpack.xz").read_bytes()))
    dump["next_readings"] = msgspec.convert(dump["next_readings"], list[Reading])
    return config_in(folder), dump


def state_of(records, corridor_id):
    head = decode_head(dict(records)[corridor_id], corridor_id)
    return head.checkpoint.engine + b"".join(dict(records)[key] for key in head.parts)


@pytest.mark.parametrize("version", ["v1-large", "v2-large", "v2-routes"])
def test_every_route_goes_on_with_what_it_had_learned_though_the_sizes_change(version, monkeypatch):
    for name, value in {"MAX_ZONES": 12, "MEMORY_BYTES": 50_000, "HIDDEN": 64}.items():
        monkeypatch.setattr(sizes, name, value)
    config, dump = sample(version)
    for corridor in load_config(config).corridors:
        upgraded, engine = CorridorEngine(corridor), CorridorEngine(corridor)
        assert upgraded.restore(state_of(dump["changelog"][corridor.id], corridor.id))[0] == []
        assert engine.restore(upgraded.snapshot())[0] == []
        messages = engine.add(dump["next_readings"]).forecasts
        assert {message.status for message in messages} == {"ok"}
        for route in corridor.all_routes:
            now = np.array([summary(m) for m in messages if m.route_id == route.id])
            apart = np.abs(np.log(now / dump["next_forecasts"][route.id]))
            assert apart[:, 0].max() < 0.002  # free flow
            # A cold start's medians are over 0.05 off, an hour ahead.
            assert apart[:, 2::3].mean(axis=0).max() < (0.001 if corridor.id == "gamma" else 0.03)


@pytest.mark.parametrize("version", ["v1-large", "v2-large"])
def test_a_worker_joins_the_parts_and_goes_on(version, kafka, tmp_path):
    config, dump = sample(version)
    assert len(dump["changelog"]["adaptive"]) > 1
    rig = Rig(kafka, tmp_path, config.read_text())
    for name, records in dump["changelog"].items():
        partition = partition_of(name, rig.cluster.partition_count(rig.topics.state))
        for key, value in records:
            rig.producer.produce(rig.topics.state, value, key, partition)
    rig.send(dump["next_readings"][: 23 + 26])
    with rig.service("forecaster") as worker:
        found = rig.await_forecasts(2 * 15, worker)
    assert ({m["status"] for m in found.values()}, rig.dead_letters()) == ({"ok"}, [])
