"""Saves a realistic changelog of this version: python -m tests.upgrade.dump_large FOLDER

Run it once for each released format, and never again for an old one. After nine days of
simulated traffic the worker is cut off in mid-period, in a queue. The sample also has
the next day's readings, and the forecasts that this version made of them.
The road is that of FOLDER's corridor.toml, or else v1-large's.
"""

import lzma
import sys
from pathlib import Path
from types import SimpleNamespace

import msgspec
import numpy as np

from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.kafka.changelog import Changelog, Checkpoint
from tests.queues import DAY, as_readings, daily_queues, speeds_of
from tests.traffic import PERIOD, START

CUT = START + 9 * DAY + 17 * 3600
END = CUT + DAY


def config_in(folder):
    own = folder / "corridor.toml"
    return own if own.exists() else Path(__file__).parent / "v1-large" / "corridor.toml"


def simulated_readings(corridor):
    starts = range(START, END, PERIOD)
    speeds = speeds_of(corridor.length_miles, starts, daily_queues(11, seed=0))
    speeds[600:700, 4] = np.nan
    return as_readings(corridor.detector_ids, starts, speeds, PERIOD)


def changelog_records(corridor_id, state):
    records = []
    cluster = SimpleNamespace(topics=SimpleNamespace(state=""), partition_count=lambda topic: 1)
    writer = SimpleNamespace(send=lambda topic, key, value, partition: records.append((key, value)))
    Changelog(cluster, writer).save(corridor_id, Checkpoint("", 0, {}, state))
    return records


def summary(forecast):
    """Free flow, then the 5th, 50th and 95th percentile at each horizon."""
    quantiles = [[*each.quantile_minutes.values()][::9] for each in forecast.forecasts]
    return [
        round(value, 3) for value in (forecast.free_flow_minutes, *np.ravel(quantiles).tolist())
    ]


def main(folder):
    corridors = load_config(config_in(folder)).corridors
    readings = simulated_readings(corridors[0])
    saved = sum(reading.start < CUT for reading in readings) + 3
    dump = {"changelog": {}, "next_readings": readings[saved:], "next_forecasts": {}}
    for corridor in corridors:
        engine = CorridorEngine(corridor)
        engine.add(readings[:saved])
        dump["changelog"][corridor.id] = changelog_records(corridor.id, engine.snapshot())
        for forecast in engine.add(readings[saved:]).forecasts:
            dump["next_forecasts"].setdefault(forecast.route_id, []).append(summary(forecast))
    folder.mkdir(exist_ok=True)
    (folder / "changelog.msgpack.xz").write_bytes(lzma.compress(msgspec.msgpack.encode(dump)))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
