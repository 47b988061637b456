"""Runs one seed, and holds what was published against what the docs promise."""

from collections import defaultdict
from datetime import datetime

from msgspec.json import decode

from routecast.readings import iso
from tests.schedules.log import TOPICS
from tests.schedules.schedule import PERIODS, STEP, draw
from tests.schedules.world import World
from tests.traffic import START, offline


def problems_of(seed):
    """Empty if all is well; else the schedule in words, and then what went wrong."""
    plan = draw(seed)
    corridor, world = plan.config.corridors[0], World(plan, seed)
    patience = 2 * corridor.timeout_seconds + corridor.period_seconds * (not plan.far_off)
    world.run(plan.sent[-1].at + patience + 14 * plan.cadence * bool(plan.troubled) + 10 * STEP)

    def published(topic):
        return [(decode(value), at) for _, value, at in world.log.records[topic, 0]]

    letters = {}
    for letter, _ in published(TOPICS.dead_letters):
        content = decode(letter["content"])
        letters[content["detector_id"], content["timestamp"], content["speed_mph"]] = letter
    used, problems = [], []
    for sent in plan.sent:
        reading = sent.reading
        letter = letters.get((reading.detector_id, iso(reading.start), reading.speed_mph))
        if letter is None:
            used.append(reading)
        elif not sent.may_be_rejected:
            when = sent.at - plan.begins
            problems.append(f"{reading.detector_id}, sent at {when:.0f} s: {letter['reason']}")
    forecasts = published(TOPICS.forecasts)
    problems += _differences(forecasts, offline(plan.config, used))
    problems += _delays(plan, forecasts)
    problems += [
        f"{change['detector_id']} was reported silent"
        for change, _ in published(TOPICS.health)
        if change["condition"] == "silent" and change["detector_id"] not in {None, *plan.troubled}
    ]
    problems += [
        f"an alert started at {alert['started_at']}"
        for alert, _ in published(TOPICS.alerts)
        if _seconds(alert["started_at"]) < START
    ]
    told = {name for (name, _, _), letter in letters.items() if "clock" in letter["detail"]}
    problems += [f"no dead letter names the clock of {name}" for name in plan.far_off - told]
    return [*plan.story, *problems] if problems else []


def _differences(forecasts, expected):
    copies = defaultdict(list)
    for message, _ in forecasts:
        copies[message["route_id"], message["as_of"]].append(message)
    for key in sorted(copies.keys() | expected.keys()):
        if not copies[key] or any(copy != expected.get(key) for copy in copies[key]):
            yield f"{key[1]}: {len(copies[key])} copies, which are not the offline forecast"


def _delays(plan, forecasts):
    """Once the faults are over, a period waits no longer than a time-out for its last reading."""
    corridor = plan.config.corridors[0]
    first_at = {_seconds(message["as_of"]): at for message, at in reversed(forecasts)}
    for number in range(PERIODS - 4, PERIODS - 1):
        start = START + number * corridor.period_seconds
        # A reading without an interval finishes its period only with the next one.
        sent = [s for s in plan.sent if s.reading.start == start]
        if not sent:
            continue
        allowed = corridor.timeout_seconds + plan.cadence * (not sent[0].reading.interval_seconds)
        ended = start + corridor.period_seconds
        delay = first_at.get(ended, float("inf")) - max(ended, *(s.at for s in sent))
        if delay > allowed + 5 * STEP:
            yield f"period {number} was published {delay:.0f} s after its last reading"


def _seconds(text):
    return datetime.fromisoformat(text).timestamp()
