"""Readings a second through one worker on one Apache Kafka broker, beside two yardsticks.

Each worker is warmed up and paused, a backlog is written, and the clock runs from waking it to
the last forecast on the topic. Run: python -m benchmarks.throughput [--periods N] [--only NAME]
"""

import argparse
import json
import os
import signal
import sys
import time

import psutil

from benchmarks.rig import DETECTORS, await_count, broker, copies, new_rig, traffic
from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.local.child import Child
from tests.traffic import PERIOD, START

CORRIDORS = 20
WARM_UP_PERIODS = 300


def rounds(periods):
    """For each period, each corridor's readings."""
    return [
        [copies(readings, c, START + PERIOD * number, PERIOD) for c in range(CORRIDORS)]
        for number, readings in enumerate(traffic(WARM_UP_PERIODS + periods))
    ]


def engine_alone(config, load):
    """No decoding, encoding or I/O, and readings in large batches. Returns seconds."""
    seconds = 0.0
    for number, corridor in enumerate(config.corridors):
        engine, readings = CorridorEngine(corridor), [r for each in load for r in each[number]]
        warm, batch = WARM_UP_PERIODS * DETECTORS, 50 * DETECTORS
        engine.add(readings[:warm])
        started = time.process_time()
        for at in range(warm, len(readings), batch):
            engine.add(readings[at : at + batch])
        seconds += time.process_time() - started
    return seconds


def send(rig, load, shape):
    if shape == "reading":
        rig.send(reading for each in load for readings in each for reading in readings)
        return
    for each in load:
        snapshot = [reading.as_message() for readings in each for reading in readings]
        rig.producer.produce(rig.topics.readings[0], json.dumps(snapshot), "feed")
    rig.producer.flush()


def start(rig, name, shape):
    if name == "routecast":
        return rig.service("forecaster", session_timeout_seconds=120)
    env = {"ROUTECAST_KAFKA": rig.cluster.settings.kafka, "ROUTECAST_CONFIG": str(rig.config)}
    command = [sys.executable, "-m", "benchmarks.quix_peer", shape, rig.folder / "quix"]
    return Child(name, command, rig.folder / "quix.log", env=os.environ | env)


def through_kafka(rig, name, shape, load):
    """Wall-clock seconds, and the worker's CPU seconds."""
    with start(rig, name, shape) as worker:
        send(rig, load[:WARM_UP_PERIODS], shape)
        await_count(rig, rig.topics.forecasts, WARM_UP_PERIODS * CORRIDORS, worker)
        os.kill(worker.pid, signal.SIGSTOP)
        send(rig, load[WARM_UP_PERIODS:], shape)
        process = psutil.Process(worker.pid)
        started, used = time.time(), sum(process.cpu_times()[:2])
        os.kill(worker.pid, signal.SIGCONT)
        ended = await_count(rig, rig.topics.forecasts, len(load) * CORRIDORS, worker)
        return ended - started, sum(process.cpu_times()[:2]) - used


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=2000)
    parser.add_argument("--only", choices=["routecast", "quix"])
    asked = parser.parse_args()
    load, count = rounds(asked.periods), asked.periods * CORRIDORS * DETECTORS
    print(f"{count:,} simulated readings of {CORRIDORS} corridors")
    with broker() as (address, folder):
        alone = engine_alone(load_config(new_rig(address, folder, CORRIDORS).config), load)
        print(f"engine alone: {count / alone:,.0f} readings/s")
        for shape in ("reading", "snapshot"):
            seconds, answers = {}, []
            for name in [asked.only] if asked.only else ["routecast", "quix"]:
                rig = new_rig(address, folder, CORRIDORS)
                seconds[name], cpu = through_kafka(rig, name, shape, load)
                answers.append(hash(frozenset(rig.values(rig.topics.forecasts))))
                print(
                    f"one {shape} a record, {name}: {count / seconds[name]:,.0f} readings/s, "
                    f"{alone / seconds[name]:.0%} of the engine's rate; "
                    f"{count / cpu:,.0f} a CPU second",
                    flush=True,
                )
            assert len(set(answers)) == 1, "the two published different forecasts"
            if not asked.only:
                print(f"  routecast is {seconds['quix'] / seconds['routecast']:.1f} times as fast")


if __name__ == "__main__":
    main()
