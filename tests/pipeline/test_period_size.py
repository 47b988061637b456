"""Corridors whose period message is near Kafka's limit."""

import pytest

from routecast.config import parse_config
from routecast.engine.results.periods import PeriodResults
from routecast.forecaster.period_size import MAX_PERIOD_BYTES, check_period_sizes
from routecast.kafka.settings import load_settings
from routecast.messages import to_json
from routecast.readings import Reading
from tests.pipeline.rig import Rig, routecast, wait_for
from tests.pipeline.test_run import succeed
from tests.traffic import START


def long_named(count):
    """Each detector adds about 1,200 bytes to the message."""
    ids = [f"{number:03}{'駅' * 197}" for number in range(count)]
    listed = ",".join(f'{{id="{each}", name="{each}", length_miles=0.1}}' for each in ids)
    head = '[[corridors]]\nid = "long"\ntimezone = "UTC"\nperiod_minutes = 5\n'
    return ids, f'{head}detectors = [{listed}]\n[corridors.model]\nforecaster = "gamma"\n'


@pytest.mark.parametrize("command", ["forecaster", "run"])
def test_a_corridor_too_large_for_kafka_is_refused_before_anything_starts(tmp_path, command):
    (tmp_path / "c.toml").write_text(long_named(1000)[1], encoding="utf-8")
    done = routecast(command, "--config", "c.toml", cwd=tmp_path, timeout=60)
    assert done.returncode == 1
    assert done.stderr.startswith('routecast: c.toml, corridors[0]: each period of "long" would')
    assert not (tmp_path / ".routecast").exists()


def test_such_a_corridor_still_serves_files_and_a_cluster_with_a_higher_limit(tmp_path):
    ids, text = long_named(1000)
    (file := tmp_path / "c.toml").write_text(text, encoding="utf-8")
    lines = (to_json(Reading(each, START, 50, 300).as_message()) for each in ids)
    (tmp_path / "r.jsonl").write_bytes(b"\n".join(lines))
    assert '"long"' in succeed("forecast", "r.jsonl", "--config", file, cwd=tmp_path).stdout
    raised = load_settings(kafka_options="message.max.bytes=2000000")
    check_period_sizes(parse_config(text), file, raised)


def test_the_largest_corridor_that_loads_is_published_with_the_longest_numbers(kafka, tmp_path):
    ids, text = long_named(826)
    empty = to_json(PeriodResults(parse_config(text).corridors[0]).unmeasured)
    assert MAX_PERIOD_BYTES - 1300 < len(empty) <= MAX_PERIOD_BYTES
    rig = Rig(kafka, tmp_path, text)
    rig.send(Reading(each, START, 100 / 3, 300, 100 / 3) for each in ids)
    with rig.service("forecaster") as worker:
        rig.await_forecasts(1, worker)
        period, *_ = wait_for(lambda: rig.values(rig.topics.periods), 30)
    assert len(period) > MAX_PERIOD_BYTES
