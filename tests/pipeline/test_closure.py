"""A closed road, from a producer's zeros to the subscribers' topics."""

import json

from routecast.readings import Reading
from tests.pipeline.rig import Rig, wait_for
from tests.traffic import PERIOD, START, config_of, corridor_text, offline


def test_a_closure_is_published_as_blocked_and_not_as_free_flow(kafka, tmp_path):
    readings = [
        Reading(name, START + t * PERIOD, 0.0, PERIOD, 0.0, 0.98)
        if t >= 24 and name in "ab"
        else Reading(name, START + t * PERIOD, 60.0 + t % 3, PERIOD, 300.0, 0.08)
        for t in range(36)
        for name in "abcd"
    ]
    rig = Rig(kafka, tmp_path, corridor_text())
    rig.send(readings)
    with rig.service("forecaster") as worker:
        found = rig.await_forecasts(36, worker)
        wait_for(
            lambda: "blocked" in [json.loads(v)["kind"] for v in rig.values(rig.topics.alerts)]
        )
    assert (found, rig.dead_letters()) == (offline(config_of(), readings), [])
    closed = [found[key] for key in sorted(found)][24:]
    assert [message["blocked"] for message in closed] == [False] * 2 + [True] * 10
    assert max(message["forecasts"][0]["on_time_probability"] for message in closed) < 0.5
