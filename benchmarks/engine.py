"""The engine's time against json.loads on the same readings, and its growth with their length.

Run: python -m benchmarks.engine
"""

import gc
import json
import time
import tracemalloc

import msgspec

from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.feeds.options import FeedOptions
from routecast.feeds.source import read_files
from routecast.messages import to_json
from tests.real_data import REAL_DATA

FOLDER = REAL_DATA / "corridors" / "westminster-i405"
BATCH = 2000
ROUNDS = 5
FIVE_WEEKS = 35 * 86_400


def cpu_seconds(work):
    gc.collect()
    started = time.process_time()
    work()
    return time.process_time() - started


def parse(records):
    for record in records:
        json.loads(record)


def forecast(engine, readings):
    for at in range(0, len(readings), BATCH):
        outputs = engine.add(readings[at : at + BATCH])
        for result in (*outputs.route_results, *outputs.period_results):
            to_json(result)


def shifted(readings, seconds):
    return [msgspec.structs.replace(r, start=r.start + seconds) for r in readings]


def with_forecaster(corridor, name):
    model = corridor.model.model_copy(update={"forecaster": name})
    return corridor.model_copy(update={"model": model})


def against_json(corridor, readings):
    keys = ("detector_id", "timestamp", "speed_mph")  # the smallest record there is
    records = [json.dumps({k: m[k] for k in keys}) for m in (r.as_message() for r in readings)]
    for name in ("adaptive", "gamma"):
        chosen = with_forecaster(corridor, name)
        forecast(CorridorEngine(chosen), readings[:20_000])  # compiles
        rounds = [
            (
                cpu_seconds(lambda: parse(records)),
                cpu_seconds(lambda chosen=chosen: forecast(CorridorEngine(chosen), readings)),
            )
            for _ in range(ROUNDS)
        ]
        parsing, engine = map(min, zip(*rounds, strict=True))
        print(
            f"{name}: {engine:.2f} s, {len(readings) / engine:,.0f} readings/s, "
            f"{engine / parsing:.1f} times json.loads ({parsing:.2f} s)"
        )


def at_ten_times(corridor, readings):
    engine, seconds, peaks, sizes = CorridorEngine(corridor), [], [], []
    for month in range(10):
        later = shifted(readings, month * FIVE_WEEKS)
        seconds.append(cpu_seconds(lambda later=later: forecast(engine, later)))
        sizes.append(len(engine.snapshot()))
    tracemalloc.start()
    engine = CorridorEngine(corridor)
    for month in range(10):
        for at in range(0, len(readings), BATCH):
            engine.add(shifted(readings[at : at + BATCH], month * FIVE_WEEKS))
        peaks.append(tracemalloc.get_traced_memory()[1])
    print(f"ten times the length: {sum(seconds) / seconds[0]:.1f} times the time")
    print(f"  peak memory {peaks[0] / 1e6:.2f} MB, then {peaks[-1] / 1e6:.2f} MB")
    print(f"  saved state {sizes[0] / 1e3:.0f} kB, then {sizes[-1] / 1e3:.0f} kB")


def load():
    config = load_config(FOLDER / "corridor.toml")
    batches = read_files([FOLDER / "readings.csv.gz"], FeedOptions(), config=config)
    return config.corridors[0], [reading for batch in batches for reading in batch.readings]


if __name__ == "__main__":
    corridor, readings = load()
    print(f"{corridor.id}: {len(readings):,} readings; CPU time, best of {ROUNDS}")
    against_json(corridor, readings)
    at_ten_times(corridor, readings)
