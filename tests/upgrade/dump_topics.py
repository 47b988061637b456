"""Saves what this version keeps in Kafka: python -m tests.upgrade.dump_topics FOLDER

Run it once for each released format, and never again for an old one. FOLDER holds the corridor
file. The worker is cut off in mid-period, and its corridor log has records that its state lacks.
"""

import gzip
import json
import sys
from pathlib import Path

import msgspec

from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.kafka import changelog, corridor_log
from routecast.kafka.corridor_log import Progress, Routed, Silence, Tick
from routecast.kafka.dead_letters import dead_letter
from routecast.messages import to_json
from routecast.readings import Covariate, Reason, Reject
from tests.traffic import PERIOD, START, readings_of

LEARNED, AFTERWARDS = 600, 3  # periods
CUT, END = START + LEARNED * PERIOD, START + (LEARNED + AFTERWARDS) * PERIOD
SOURCE = "detector.speeds[0]"


def leave_behind(corridor, dump):
    readings = [
        r
        for r in readings_of("abc", LEARNED + AFTERWARDS)
        if r.detector_id in corridor.detector_ids and not 0 < r.start - START - 86_400 < 3600
    ]
    saved = sum(r.start < CUT for r in readings) + 1
    rain = [Covariate(corridor.id, "rain", CUT - 600, 1.0)] if corridor.covariates else []
    engine = CorridorEngine(corridor)
    engine.add_covariates(rain)
    steps = [engine.add(readings[:saved]), engine.tick(CUT)]
    for kind in ("forecasts", "periods", "health", "alerts"):
        found = [message for outputs in steps for message in getattr(outputs, kind)]
        dump.setdefault(kind, []).extend(to_json(message) for message in found[-2:])
    checkpoint = changelog.Checkpoint("", 0, {SOURCE: ("", 5)}, engine.snapshot())
    dump["state"][corridor.id] = changelog.encode_head(changelog.Head(checkpoint, []))

    log = [
        Silence(corridor.id, START),
        Progress({SOURCE: float(END)}),
        *(Routed(corridor.id, "corridor.covariates[0]", "", -1, [], [each]) for each in rain),
        Routed(corridor.id, SOURCE, "", 9, readings[saved:], []),
        Tick(corridor.id, END),
    ]

    dump["corridors"][corridor.id] = [corridor_log.encode(record) for record in log]
    for outputs in (engine.add(readings[saved:]), engine.tick(END)):
        dump["next_forecasts"] += map(to_json, outputs.forecasts)


def main(folder):
    rain = Covariate("adaptive", "rain", START, 1.0)
    dump = {
        "readings": [json.dumps(readings_of()[0].as_message()).encode()],
        "covariates": [json.dumps(rain.as_message()).encode()],
        "dead_letters": [dead_letter(Reject(Reason.UNDECODABLE, "no", 3, b"\xff"), f"{SOURCE}@3")],
        "state": {},
        "corridors": {},
        "next_forecasts": [],
    }
    for corridor in load_config(folder / "corridor.toml").corridors:
        leave_behind(corridor, dump)
    (folder / "topics.msgpack.gz").write_bytes(gzip.compress(msgspec.msgpack.encode(dump), mtime=0))


if __name__ == "__main__":
    main(Path(sys.argv[1]))
