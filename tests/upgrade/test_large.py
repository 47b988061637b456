"""Each released version's changelog of a realistic corridor must open, and go on as before."""

import lzma
from pathlib import Path

import msgspec
import numpy as np
import pytest

from routecast import load_config
from routecast.config import Route
from routecast.engine.corridor import CorridorEngine
from routecast.kafka.changelog import decode_head
from routecast.kafka.corridor_log import partition_of
from routecast.model.adaptive import sizes
from routecast.readings import Reading
from tests.pipeline.rig import Rig
from tests.upgrade.dump_large import config_in, simulated_readings, summary


def sample(version):
    folder = Path(__file__).parent / version
    dump = msgspec.msgpack.decode(lzma.decompress((folder / "changelog.msgpack.xz").read_bytes()))
    dump["next_readings"] = msgspec.convert(dump["next_readings"], list[Reading])
    return config_in(folder), dump


def state_of(records, corridor_id):
    head = decode_head(dict(records)[corridor_id], corridor_id)
    return head.checkpoint.engine + b"".join(dict(records)[key] for key in head.parts)


def medians_error(summaries, messages):
    """Summed over the horizons."""
    medians, actual = np.array(summaries)[:, 2::3], np.array([m.observed_minutes for m in messages])
    return sum(abs(medians[:-n, h] - actual[n:]).mean() for h, n in enumerate((1, 3, 6, 12)))


@pytest.mark.parametrize("version", ["v1-large", "v2-large", "v2-routes", "v3-routes"])
def test_every_route_goes_on_with_what_it_had_learned_though_the_sizes_change(version, monkeypatch):
    for name, value in {"MAX_ZONES": 22, "MEMORY_BYTES": 100_000, "HIDDEN": 64}.items():
        monkeypatch.setattr(sizes, name, value)
    config, dump = sample(version)
    for corridor in load_config(config).corridors:
        upgraded, engine = CorridorEngine(corridor), CorridorEngine(corridor)
        assert upgraded.restore(state_of(dump["changelog"][corridor.id], corridor.id))[0] == []
        assert engine.restore(upgraded.snapshot())[0] == []
        messages, errors = engine.add(dump["next_readings"]).forecasts, []
        assert {message.status for message in messages} == {"ok"}
        for route in corridor.all_routes:
            own = [message for message in messages if message.route_id == route.id]
            now, then = np.array([*map(summary, own)]), dump["next_forecasts"][route.id]
            apart = np.abs(np.log(now / then))
            assert apart[:, 0].max() < 0.002  # free flow
            if corridor.model.forecaster != "adaptive":
                assert apart[:, 2::3].mean(axis=0).max() < (
                    0.001 if corridor.id == "gamma" else 0.03
                )
            errors.append([medians_error(each, own) for each in (now, then)])
        found, unbroken = np.sum(errors, axis=0)
        assert found < 1.1 * unbroken


def test_a_route_that_is_added_with_the_upgrade_knows_its_free_flow_and_what_is_typical():
    config, dump = sample("v2-routes")
    listed = load_config(config).corridors[0]
    new = Route(id="new", first="d04", last="d13")
    corridor = listed.model_copy(update={"routes": (*listed.routes, new)})
    engine = CorridorEngine(corridor)
    assert engine.restore(state_of(dump["changelog"][corridor.id], corridor.id))[0] == []
    found = engine.add(dump["next_readings"]).forecasts[3::4]
    always = (
        CorridorEngine(corridor).add(simulated_readings(corridor)).forecasts[3::4][-len(found) :]
    )
    assert (found[0].status, found[0].typical_days) == ("ok", always[0].typical_days)
    assert found[0].free_flow_minutes == pytest.approx(always[0].free_flow_minutes, rel=0.03)
    ours, theirs = (
        np.log([m.typical_trips[0].median_minutes for m in each]) for each in (found, always)
    )
    assert np.abs(ours - theirs).mean() < 0.03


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
