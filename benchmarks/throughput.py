"""Readings a second through one worker on one Apache Kafka broker, beside three yardsticks.

Each worker is warmed up and paused, a backlog is written, and the clock runs from waking it to
the last forecast on the topic. Run: python -m benchmarks.throughput
"""

import argparse
import gc
import json
import os
import signal
import sys
import time
from collections import defaultdict
from contextlib import ExitStack

import numpy as np
import psutil

from benchmarks import release
from benchmarks.rig import DETECTORS, await_count, broker, copies, new_rig, traffic
from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.local.child import Child
from tests.traffic import PERIOD, START

CORRIDORS = 20
WARM_UP_PERIODS = 300
SHAPES = ("reading", "snapshot")
RIVALS = ("release", "quix")


def rounds(periods):
    """For each period, each corridor's readings."""
    return [
        [copies(readings, c, START + PERIOD * number, PERIOD) for c in range(CORRIDORS)]
        for number, readings in enumerate(traffic(WARM_UP_PERIODS + periods))
    ]


def engine_alone(engines, load):
    """No decoding or I/O, and one batch a corridor. Seconds by the clock, and of CPU time."""
    batches = [[r for each in load for r in each[number]] for number in range(CORRIDORS)]
    started, used = time.perf_counter(), time.process_time()
    for engine, readings in zip(engines, batches, strict=True):
        engine.add(readings)
    return time.perf_counter() - started, time.process_time() - used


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
    if name == "release":
        program = release.command()
        return rig.service("forecaster", log=name, program=program, session_timeout_seconds=120)
    env = {"ROUTECAST_KAFKA": rig.cluster.settings.kafka, "ROUTECAST_CONFIG": str(rig.config)}
    command = [sys.executable, "-m", "benchmarks.quix_peer", shape, rig.folder / "quix"]
    return Child(name, command, rig.folder / "quix.log", env=os.environ | env)


def through_kafka(rig, worker, shape, load, periods_so_far):
    """Seconds by the clock, and of the worker's CPU time. Leaves the worker paused."""
    send(rig, load, shape)
    process = psutil.Process(worker.pid)
    started, used = time.time(), sum(process.cpu_times()[:2])
    os.kill(worker.pid, signal.SIGCONT)
    ended = await_count(rig, rig.topics.forecasts, periods_so_far * CORRIDORS, worker)
    os.kill(worker.pid, signal.SIGSTOP)
    return ended - started, sum(process.cpu_times()[:2]) - used


def compare(address, folder, shape, load, periods, rivals):
    """Each contender's seconds in each round. They take turns, so a busy machine slows all."""
    seconds, rigs, workers = defaultdict(list), {}, {}
    with ExitStack() as exits:
        for name in ("routecast", *rivals):
            rigs[name] = new_rig(address, folder, CORRIDORS)
            workers[name] = exits.enter_context(start(rigs[name], name, shape))
            exits.callback(os.kill, workers[name].pid, signal.SIGCONT)
            through_kafka(rigs[name], workers[name], shape, load[:WARM_UP_PERIODS], WARM_UP_PERIODS)
        engines = [CorridorEngine(c) for c in load_config(rigs["routecast"].config).corridors]
        engine_alone(engines, load[:WARM_UP_PERIODS])
        gc.freeze()
        for at in range(WARM_UP_PERIODS, len(load), periods):
            part, end = load[at : at + periods], at + periods
            seconds["engine"].append(engine_alone(engines, part))
            for name, worker in workers.items():
                seconds[name].append(through_kafka(rigs[name], worker, shape, part, end))
    if "quix" in rigs:
        ours, theirs = (
            set(rigs[n].values(rigs[n].topics.forecasts)) for n in ("routecast", "quix")
        )
        assert ours == theirs, "the two published different forecasts"
    return {name: np.array(each) for name, each in seconds.items()}


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--periods", type=int, default=1000, help="in each round")
    parser.add_argument("--rounds", type=int, default=5)
    parser.add_argument("--shape", choices=SHAPES)
    parser.add_argument("--rivals", nargs="*", choices=RIVALS, default=RIVALS)
    asked = parser.parse_args()
    load, count = rounds(asked.rounds * asked.periods), asked.periods * CORRIDORS * DETECTORS
    print(
        f"Medians of {asked.rounds} rounds of {count:,} simulated readings, {CORRIDORS} corridors"
    )
    with broker() as (address, folder):
        for shape in [asked.shape] if asked.shape else SHAPES:
            seconds = compare(address, folder, shape, load, asked.periods, asked.rivals)
            print(f"one {shape} a record")
            for name, each in seconds.items():
                ratios, by_cpu = (each / seconds["routecast"]).T
                print(
                    f"  {name:10}{count / np.median(each[:, 0]):8,.0f} readings/s; routecast has "
                    f"{np.median(ratios):.2f} times that ({ratios.min():.2f} to "
                    f"{ratios.max():.2f}), and by CPU time {np.median(by_cpu):.2f}",
                    flush=True,
                )


if __name__ == "__main__":
    main()
