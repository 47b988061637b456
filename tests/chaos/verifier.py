"""Compares the output topic and the database with the offline engine on what the input topic holds.

It trusts nothing that the services or the load remember. A record counts as left out only if a
dead letter names it, and a dead letter must be for a record that was spoiled on purpose.
"""

import json
from collections import Counter, defaultdict
from datetime import datetime

from routecast.readings import Reading
from tests.pipeline.rig import stored_forecasts
from tests.traffic import offline

_EXCUSES = {
    b"corrupt": {"undecodable", "wrong_shape", "bad_speed"},
    b"delayed": {"late"},
    b"repeated": {"late"},
}


def used_readings(rig, problems, counts):
    reasons = {letter["origin"]: letter["reason"] for letter in rig.dead_letters()}
    for record in rig.cluster.read(rig.cluster.partitions(*rig.topics.readings)):
        origin = f"{record.topic()}[{record.partition()}]@{record.offset()}"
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
            yield Reading(start=start, **message)
    problems += [f"a dead letter names {origin}, which is no input" for origin in reasons]


def verify(rig, config, database_url):
    """The problems found, and counts of what was compared."""
    problems, counts = [], Counter()
    expected = offline(config, used_readings(rig, problems, counts))
    copies = defaultdict(list)
    for value in rig.values(rig.topics.forecasts):
        message = json.loads(value)
        copies[message["route_id"], message["as_of"]].append(value)
    problems += [f"copies of {key} differ" for key, each in copies.items() if len(set(each)) > 1]
    published = {key: json.loads(each[0]) for key, each in copies.items()}
    for where, found in (("the topic", published), ("PostgreSQL", stored_forecasts(database_url))):
        for key in sorted(expected.keys() | found.keys()):
            if key not in found:
                problems.append(f"{key} is missing from {where}")
            elif found[key] != expected.get(key):
                problems.append(f"{key} in {where} is not the offline forecast")
    counts["forecasts"] = len(expected)
    counts["identical repeats on the topic"] = sum(len(each) - 1 for each in copies.values())
    return problems, counts
