"""One worker with many corridors: delay, recovery, and growth with corridors and with time.

Run: python -m benchmarks.scale [live|state|corridors|duration]
"""

import json
import os
import signal
import sys
import time
from contextlib import ExitStack
from datetime import datetime

import numpy as np
import psutil
from confluent_kafka.admin import AlterConfigOpType, ConfigEntry, ConfigResource

from benchmarks.rig import DETECTORS, await_count, broker, copies, detector_ids, new_rig, traffic
from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.engine.saved import saving
from routecast.kafka.changelog import Changelog, Checkpoint
from routecast.kafka.clients import Writer, connect
from routecast.local.ports import free_port
from routecast.local.postgres import LocalPostgres
from tests.pipeline.rig import http_get, wait_for
from tests.pipeline.test_forecaster import metric

SECONDS = 30
TRAINING_PERIODS = 3 * 2880
TRAFFIC = traffic(1440)


def period(corridor, start):
    """The simulation has 5-minute steps, so each is cut in ten and given some noise."""
    readings = copies(TRAFFIC[(start // 300) % len(TRAFFIC)], corridor, start, SECONDS)
    noise = np.random.default_rng([corridor, start]).lognormal(0, 0.03, DETECTORS).tolist()
    for reading, factor in zip(readings, noise, strict=True):
        reading.speed_mph = reading.speed_mph and round(reading.speed_mph * factor, 1)
    return readings


def trained_rig(address, folder, corridors, until):
    """Every corridor starts from a copy of one that has learned for three days."""
    rig = new_rig(address, folder, corridors, SECONDS / 60)
    engine = CorridorEngine(load_config(rig.config).corridors[0])
    for start in range(until - TRAINING_PERIODS * SECONDS, until, SECONDS):
        engine.add(period(0, start))
    writer = Writer(rig.cluster.settings, lambda waited: waited > 60)
    changelog = Changelog(rig.cluster, writer)
    for number in range(corridors):
        saved, ids = saving.decode(engine.snapshot()), tuple(detector_ids(number))
        saved.detector_ids = saved.routes["c0"].detector_ids = ids
        saved.join.progress = dict(zip(ids, saved.join.progress.values(), strict=True))
        saved.filter.paces = dict(zip(ids, saved.filter.paces.values(), strict=True))
        saved.routes = {f"c{number}": saved.routes["c0"]}
        saved.learned = {f"c{number}": saved.learned["c0"]}
        changelog.save(f"c{number}", Checkpoint("", 0, {}, saving.encode(saved)))
    writer.flush()
    return rig


def await_ready(port):
    wait_for(lambda: http_get(port, "/readyz")[0] == 200, 600, 0.1)


def cpu_and_memory(worker):
    process = psutil.Process(worker.pid)
    return sum(process.cpu_times()[:2]), process.memory_info().rss / 1e6


def delays(rig, last_sent):
    found = {}
    for record in rig.records(rig.topics.forecasts):
        message = json.loads(record.value())
        key = (message["route_id"], datetime.fromisoformat(message["as_of"]).timestamp())
        found[key] = record.timestamp()[1] / 1000
    return np.array([found[key] - at for key, at in last_sent.items()])


def live(address, folder, corridors=1000, periods=6):
    """In real time. First the corridors report spread over the period, then all at once."""
    now, port = int(time.time()) // SECONDS * SECONDS, free_port()
    rig, sent = trained_rig(address, folder, corridors, now), {"spread": {}, "at once": {}}
    admin = connect(rig.cluster.settings)
    configure(admin, rig.topics.forecasts, {"message.timestamp.type": "LogAppendTime"})
    with rig.service("forecaster", "--metrics-port", port) as worker:
        await_ready(port)
        first = (int(time.time()) // SECONDS + 1) * SECONDS
        used, _ = cpu_and_memory(worker)
        for number in range(2 * periods):
            end, how = first + number * SECONDS, "spread" if number < periods else "at once"
            records = [
                [(json.dumps(r.as_message()), r.detector_id) for r in period(c, end - SECONDS)]
                for c in range(corridors)
            ]
            for c, each in enumerate(records):
                due = end + (0.9 * SECONDS * c / corridors if how == "spread" else 0)
                time.sleep(max(0.0, due - time.time()))
                for value, key in each:
                    rig.producer.produce(rig.topics.readings[0], value, key)
                sent[how][f"c{c}", end] = time.time()
            rig.producer.flush()
            time.sleep(1)
        await_count(rig, rig.topics.forecasts, 2 * periods * corridors, worker)
        cpu, memory = cpu_and_memory(worker)
        print(f"{corridors} corridors of {DETECTORS} detectors, every {SECONDS} s, simulated")
        print(f"  {(cpu - used) / (time.time() - first):.1%} of a core, {memory:.0f} MB")
        for how, last_sent in sent.items():
            median, p99 = np.percentile(delays(rig, last_sent), [50, 99])
            print(f"  delay, reporting {how}: median {median:.2f} s, 99th percentile {p99:.2f} s")
        os.kill(worker.pid, signal.SIGKILL)
    with rig.service("forecaster", "--metrics-port", port) as worker:
        await_ready(port)
        loading = metric(port, "routecast_recovery_seconds")
        whole = time.monotonic() - worker.started_at
        print(f"  after SIGKILL: ready in {whole:.1f} s, of which {loading:.1f} s load the state")
    return rig


def whole_state(address, folder):
    """50,000 detectors; then a recorder takes in all that the worker has published."""
    rig, postgres, port = live(address, folder, 3125, periods=2), LocalPostgres(folder), free_port()
    count = sum(len(rig.records(topic)) for topic in rig.topics.recorded)
    with postgres.child:
        postgres.wait_until_ready()
        with rig.service("recorder", "--metrics-port", port, database_url=postgres.url):
            await_ready(port)
            started, before = time.monotonic(), metric(port, "routecast_recorded_total")
            wait_for(lambda: metric(port, "routecast_recorded_total") >= count, every=0.05)
            rate = (count - before) / (time.monotonic() - started)
    print(f"  the recorder stores {rate:,.0f} messages a second")


def replayed(rig, worker, corridors, starts, total):
    """Writes a backlog, and returns the worker's CPU seconds for it and its memory after."""
    rig.send(r for start in starts for c in range(corridors) for r in period(c, start))
    used, _ = cpu_and_memory(worker)
    os.kill(worker.pid, signal.SIGCONT)
    await_count(rig, rig.topics.forecasts, total, worker)
    cpu, memory = cpu_and_memory(worker)
    return cpu - used, memory


def more_corridors(address, folder, periods=60, rounds=5):
    """The two workers take turns, so that a busy machine slows both."""
    until, sizes, costs, running = 1_750_000_020, (100, 1000), [], []
    with ExitStack() as exits:
        for corridors in sizes:
            rig, port = trained_rig(address, folder, corridors, until), free_port()
            service = rig.service("forecaster", "--metrics-port", port, session_timeout_seconds=120)
            running.append((rig, exits.enter_context(service), corridors))
            exits.callback(os.kill, service.pid, signal.SIGCONT)
            await_ready(port)
        for done in range(0, rounds * periods, periods):
            starts = range(until + done * SECONDS, until + (done + periods) * SECONDS, SECONDS)
            for rig, worker, corridors in running:
                os.kill(worker.pid, signal.SIGSTOP)
                costs.append(replayed(rig, worker, corridors, starts, (done + periods) * corridors))
    small, large = np.array(costs[::2]), np.array(costs[1::2])
    for corridors, (cpu, memory) in zip(sizes, np.median([small, large], axis=1), strict=True):
        print(f"{corridors} corridors, {periods} periods: {cpu:.1f} s of CPU, {memory:.0f} MB")
    cpu, memory = np.median(large / small, axis=0)
    print(f"  ten times the corridors: {cpu:.1f} times the CPU time, {memory:.1f} times the memory")


def longer(address, folder, corridors=20, periods=1440):
    """Time runs some 3,000 times faster, so saving and compaction are made more frequent too."""
    until = 1_750_000_020
    rig = trained_rig(address, folder, corridors, until)
    configure(connect(rig.cluster.settings), rig.topics.state, {"segment.ms": "3000"})
    with rig.service("forecaster", checkpoint_seconds=1) as worker:
        for part in range(10):
            begin = until + part * periods * SECONDS
            starts = range(begin, begin + periods * SECONDS, SECONDS)
            _, memory = replayed(rig, worker, corridors, starts, (part + 1) * periods * corridors)
            time.sleep(8)
            files = (folder / "kafka" / "data").glob(f"{rig.topics.state}-*/*.log")
            size = sum(file.stat().st_size for file in files) / 1e6
            print(
                f"after {12 * (part + 1)} hours: {memory:.0f} MB, changelog on disk {size:.1f} MB"
            )


def configure(admin, topic, settings):
    entries = [
        ConfigEntry(name, value, incremental_operation=AlterConfigOpType.SET)
        for name, value in settings.items()
    ]
    resource = ConfigResource("topic", topic, incremental_configs=entries)
    admin.incremental_alter_configs([resource])[resource].result()


if __name__ == "__main__":
    parts = {"live": live, "state": whole_state, "corridors": more_corridors, "duration": longer}
    for name in sys.argv[1:] or parts:
        with broker(**{"log.cleaner.backoff.ms": "1000"}) as (address, folder):
            parts[name](address, folder)
