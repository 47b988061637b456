"""Compares the output topics and the database with the offline engine on what the input holds.

It trusts nothing that the services or the load remember. A record counts as left out only if a
dead letter names it, and a dead letter must be for a record that was spoiled on purpose. A reset
begins a new life of its corridor, and the history is what the earliest life said of each period.
"""

import json
from collections import Counter, defaultdict
from datetime import datetime

from routecast.config import Config
from routecast.engine.corridor import CorridorEngine
from routecast.kafka.changelog import Changelog
from routecast.kafka.clients import Writer
from routecast.offline import replay
from routecast.readings import Batch, Reading
from tests.pipeline.rig import query, stored_forecasts, stored_speeds

_EXCUSES = {
    b"corrupt": {"undecodable", "wrong_shape", "bad_speed"},
    b"delayed": {"late"},
    b"repeated": {"late"},
    b"old": {"late", "wrong_shape"},  # the second if the corridor's data has a gap of over a day
}
_AT_RESET = "its period was open when the corridor was reset"


def verify(rig, config, database_url, evidence):
    """The problems found, and counts of what was compared. The services have stopped."""
    problems, counts = [], Counter()
    lives = _lives(rig, config, evidence.resets, problems, counts)
    versions, speeds = _offline(config, lives)
    expected = {key: each[0] for key, each in versions.items()}
    copies, topic = defaultdict(list), rig.topics.forecasts
    for message in map(json.loads, evidence.deleted[topic] + rig.values(topic)):
        copies[message["route_id"], message["as_of"]].append(message)
    for key, each in copies.items():
        if any(copy not in versions.get(key, ()) for copy in each):
            problems.append(f"copies of {key} differ")
        counts["repeats on the topic"] += len(each) - 1
    forecasts, stored = stored_forecasts(database_url), stored_speeds(database_url)
    problems += _differences("the topic", {key: each[0] for key, each in copies.items()}, expected)
    problems += _differences("PostgreSQL", forecasts, expected)
    problems += _differences("PostgreSQL's speeds", stored, speeds)
    for then, now in ((evidence.forecasts, forecasts), (evidence.speeds, stored)):
        problems += [
            f"{key} was stored, then lost or changed" for key in then if now.get(key) != then[key]
        ]
    problems += _not_in_force(rig, config, database_url, counts)
    counts["forecasts"], counts["speeds"] = len(expected), len(speeds)
    counts["forecasts made anew after a reset"] = sum(len(each) > 1 for each in versions.values())
    return problems, counts


def _lives(rig, config, resets, problems, counts):
    """The readings that were used, by corridor and by the number of its resets before them."""
    corridor_of = {name: each.id for each in config.corridors for name in each.detector_ids}
    letters = rig.dead_letters()
    reasons = {each["origin"]: each["reason"] for each in letters if each["detail"] != _AT_RESET}
    held = {
        (json.loads(each["content"])["detector_id"], int(each["origin"].rpartition("@")[2]))
        for each in letters
        if each["detail"] == _AT_RESET
    }
    lives, left_out = defaultdict(list), set()
    for record in rig.cluster.read(rig.cluster.partitions(*rig.topics.readings)):
        partition, offset = (record.topic(), record.partition()), record.offset()
        origin = f"{record.topic()}[{record.partition()}]@{offset}"
        fault, reason = dict(record.headers() or ()).get("fault"), reasons.pop(origin, None)
        if reason is not None:
            counts[f"dead letters for {(fault or b'sound').decode()} records"] += 1
            if reason not in _EXCUSES.get(fault, ()):
                problems.append(f"{origin} was turned away as {reason} without cause")
        elif fault == b"corrupt":
            problems.append(f"{origin} is corrupt, but not in the dead letters")
        else:
            message = json.loads(record.value())
            start = datetime.fromisoformat(message.pop("timestamp")).timestamp()
            reading = Reading(start=start, **message)
            name = corridor_of[reading.detector_id]
            life = name, sum(each == name and offset >= ends[partition] for each, ends in resets)
            if (reading.detector_id, offset) in held:
                left_out.add((life, reading.detector_id, start))  # and so are its repeats
                counts["dead letters for a period open at a reset"] += 1
            elif (life, reading.detector_id, start) not in left_out:
                lives[life].append(reading)
    problems += [f"a dead letter names {origin}, which is no input" for origin in reasons]
    return lives


def _offline(config, lives):
    """Each forecast as every life made it, and each speed and volume as the first did."""
    versions, speeds = defaultdict(list), {}
    for (name, _), readings in sorted(lives.items()):
        alone = Config(corridors=tuple(each for each in config.corridors if each.id == name))
        batch = Batch("test", sorted(readings, key=lambda reading: reading.start))
        for outputs in replay(alone, [batch]):
            for message in (json.loads(each.model_dump_json()) for each in outputs.forecasts):
                versions[message["route_id"], message["as_of"]].append(message)
            for each in outputs.periods:
                for detector, *found in zip(
                    each.detector_ids, each.speed_mph, each.volume, strict=True
                ):
                    if found[0] is not None:
                        speeds.setdefault((detector, each.as_of), tuple(found))
    return versions, speeds


def _differences(where, found, expected):
    for key in sorted(expected.keys() | found.keys()):
        if key not in found:
            yield f"{key} is missing from {where}"
        elif found[key] != expected.get(key):
            yield f"{key} in {where} is not the offline engine's"


def _not_in_force(rig, config, database_url, counts):
    """The database's open alerts and faults, against those in the forecaster's saved state."""
    changelog = Changelog(rig.cluster, Writer(rig.cluster.settings, lambda waited: waited > 60))
    engines = set()
    for corridor in config.corridors:
        engine = CorridorEngine(corridor)
        engine.restore(changelog.load_one(corridor.id).engine)
        alerts, faults = engine.in_force()
        engines |= {(each.route_id, each.kind, each.started_at) for each in alerts}
        engines |= {(corridor.id, each.detector_id, each.condition) for each in faults}
    stored = {
        row
        for statement in (
            "SELECT route_id, kind, started_at FROM reporting.alerts WHERE ended_at IS NULL",
            "SELECT corridor_id, detector_id, condition FROM reporting.detector_health "
            "WHERE condition <> 'ok'",
        )
        for row in query(database_url, statement)
    }
    ((counts["alerts"], counts["alerts whose end was lost"]),) = query(
        database_url, "SELECT count(*), count(*) FILTER (WHERE inferred) FROM routecast.alerts"
    )
    counts["alerts and faults in force at the end"] = len(engines)
    return [f"{each} is open only in the engine" for each in engines - stored] + [
        f"{each} is open only in PostgreSQL" for each in stored - engines
    ]
