"""routecast's engine in Quix Streams, for benchmarks/throughput.py.

As its docs advise: group_by to re-key, a stateful apply, to_topic, default commits. In its favour,
engines stay in memory and go to its state store only as often as routecast saves them, snapshots
are re-keyed a corridor at a time, and nothing is validated, counted or timed out.
"""

import os
import sys
import time
from collections import defaultdict
from datetime import datetime
from functools import lru_cache

from quixstreams import Application

from routecast import load_config
from routecast.engine.corridor import CorridorEngine
from routecast.kafka.settings import load_settings
from routecast.kafka.topics import Topics
from routecast.messages import to_json
from routecast.readings import Reading

SETTINGS = load_settings()
CONFIG = load_config(os.environ["ROUTECAST_CONFIG"])
CORRIDOR_OF = {name: c.id for c in CONFIG.corridors for name in c.detector_ids}
ENGINES = {corridor.id: CorridorEngine(corridor) for corridor in CONFIG.corridors}
saved_at = defaultdict(time.monotonic)


@lru_cache(10_000)
def epoch(timestamp):
    return datetime.fromisoformat(timestamp).timestamp()


def by_corridor(snapshot):
    parts = defaultdict(list)
    for item in snapshot:
        parts[CORRIDOR_OF[item["detector_id"]]].append(item)
    return list(parts.values())


def corridor_of(value):
    return CORRIDOR_OF[(value[0] if isinstance(value, list) else value)["detector_id"]]


def step(value, key, timestamp, headers, state):
    readings = [
        Reading(
            item["detector_id"],
            epoch(item["timestamp"]),
            item["speed_mph"],
            item.get("interval_seconds"),
            item.get("volume"),
            item.get("occupancy"),
        )
        for item in (value if isinstance(value, list) else (value,))
    ]
    outputs = ENGINES[key].add(readings)
    if outputs.route_results and time.monotonic() - saved_at[key] > SETTINGS.checkpoint_seconds:
        state.set_bytes("engine", ENGINES[key].snapshot())
        saved_at[key] = time.monotonic()
    return [
        *(("forecasts", to_json(result)) for result in outputs.route_results),
        *(("periods", to_json(period)) for period in outputs.period_results),
        *(("health", to_json(change)) for change in outputs.health),
        *(("alerts", to_json(alert)) for alert in outputs.alerts),
    ]


def main(shape, state_dir):
    names = Topics.of(SETTINGS)
    app = Application(
        SETTINGS.kafka,
        consumer_group=f"{SETTINGS.prefix}quix",
        auto_offset_reset="earliest",
        state_dir=state_dir,
        consumer_extra_config={"session.timeout.ms": 120_000},
        loglevel="WARNING",
    )
    outputs = {
        kind: app.topic(getattr(names, kind), key_serializer="str", value_serializer="bytes")
        for kind in ("forecasts", "periods", "health", "alerts")
    }
    frame = app.dataframe(app.topic(names.readings[0], value_deserializer="json"))
    if shape == "snapshot":
        frame = frame.apply(by_corridor, expand=True)
    frame = frame.group_by(corridor_of, name="corridor")
    frame = frame.apply(step, stateful=True, metadata=True, expand=True)
    frame = frame.set_timestamp(lambda *_: int(1000 * time.time()))
    frame = frame.set_headers(lambda message, *_: [("kind", message[0])])
    frame = frame.apply(lambda message: message[1])
    frame.to_topic(lambda value, key, timestamp, headers: outputs[headers[0][1]])
    app.run()


if __name__ == "__main__":
    main(*sys.argv[1:])
