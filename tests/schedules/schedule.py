"""A seed's corridor, what its detectors send and when, and what happens to the workers."""

import random
from dataclasses import dataclass, field

from routecast.config import Config
from routecast.readings import Reading
from tests.traffic import START, config_of

STEP = 4  # wall-clock seconds between two rounds of a worker
PERIODS, CALM_FROM = 36, 22  # every fault has ended by that period
WRONG_CLOCKS = ("one stamp ahead", "always ahead", "always behind", "1970", "old first stamp")
MISHAPS = ("crash", "freeze", "rebalance", "slow partition", "open transaction", "kafka away")


@dataclass
class Sent:
    at: float
    reading: Reading
    may_be_rejected: bool


@dataclass
class Schedule:
    config: Config
    begins: float
    cadence: float  # wall-clock seconds between two periods
    sent: list[Sent] = field(default_factory=list)
    mishaps: list[tuple[float, str, float]] = field(default_factory=list)  # when, what, how long
    troubled: set[str] = field(default_factory=set)  # may rightly be reported silent
    far_off: set[str] = field(default_factory=set)  # their clocks are always wrong by hours
    story: list[str] = field(default_factory=list)


def draw(seed):
    chance = random.Random(seed)
    live = chance.random() < 0.5
    period = chance.choice([10, 20, 20, 30, 30, 60]) if live else 300
    cadence = period if live else chance.choice([4, 8, 8, 16, 36])
    names = "abcdefgh"[: chance.randint(3, 8)]
    known = chance.random() < 0.7
    lag = chance.choice([0, 0, 0.4, 1, 5]) * cadence
    timeout = lag + chance.choice([12, 30])
    model = f'timeout_seconds = {timeout}\n[corridors.model]\nforecaster = "gamma"'
    model += f"\nhorizons_minutes = [{period / 60}]"
    config = config_of(names, extra=model, period_minutes=period / 60)
    begins = START + period if live else START + 400 * 86_400
    plan = Schedule(config, begins, cadence)
    behind = set(chance.sample(names, chance.choice([1, len(names) // 2, len(names) - 1])))
    if chance.random() < 0.15:
        behind = set(names[:-1])  # all but the one whose clock may be wrong
    plan.story.append(
        f"{'live' if live else 'replay'}: {period} s periods every {cadence} s, detectors {names}, "
        f"time-out {timeout:g} s, {sorted(behind)} {lag:g} s behind, intervals known: {known}"
    )
    usual = chance.choice([0, 3, 45]) if live else 0
    for name in names:
        for number in range(PERIODS):
            at = begins + number * cadence + usual + chance.uniform(0, 3) + lag * (name in behind)
            speed = round(chance.uniform(50, 70), 3)
            reading = Reading(name, START + number * period, speed, period if known else None)
            plan.sent.append(Sent(at, reading, False))
    fault = chance.random()
    if fault < 0.45:
        _outage(plan, chance, chance.choice([behind, behind, set(names), {names[0]}]), timeout)
    elif fault < 0.55:
        _death(plan, chance, set(chance.sample(names, chance.randint(1, len(names) - 1))))
    if (chance.random() < 0.5 and not plan.troubled - set(names[:1])) or chance.random() < 0.1:
        _wrong_clock(plan, chance, names[-1], live)
    for _ in range(chance.randint(0, 4)):
        at = begins + chance.uniform(0, CALM_FROM - 6) * cadence
        plan.mishaps.append((at, chance.choice(MISHAPS), chance.uniform(0.5, 6) * cadence))
    plan.sent.sort(key=lambda sent: sent.at)
    plan.mishaps.sort()
    plan.story += [f"{what} at {at - begins:.0f} s for {s:.0f} s" for at, what, s in plan.mishaps]
    return plan


def _outage(plan, chance, names, timeout):
    """Their readings are lost, or come at its end."""
    since = plan.begins + chance.uniform(1, 8) * plan.cadence
    until, buffered = since + chance.uniform(1, 13) * plan.cadence, chance.random() < 0.5
    plan.troubled |= names
    plan.story.append(
        f"{sorted(names)} out from {since - plan.begins:.0f} to {until - plan.begins:.0f} s, "
        f"buffered: {buffered}"
    )
    kept = []
    for sent in plan.sent:
        if sent.reading.detector_id in names and sent.at >= since:
            # What was closed without them before they were back, they send for a time-out more.
            sent.may_be_rejected |= sent.at < until + timeout + 2 * plan.cadence
            if sent.at < until and not buffered:
                continue
            sent.at = max(sent.at, until)
        kept.append(sent)
    plan.sent = kept


def _death(plan, chance, names):
    at = plan.begins + chance.uniform(0, 12) * plan.cadence
    plan.troubled |= names
    plan.story.append(f"{sorted(names)} die at {at - plan.begins:.0f} s")
    plan.sent = [s for s in plan.sent if s.at < at or s.reading.detector_id not in names]


def _wrong_clock(plan, chance, name, live):
    """Only while most of the others are there to tell it from."""
    names = plan.config.corridors[0].detector_ids
    if 2 * len(plan.troubled | {name}) >= len(names):
        return
    kind, own = chance.choice(WRONG_CLOCKS), [s for s in plan.sent if s.reading.detector_id == name]
    period = plan.config.corridors[0].period_seconds
    ahead = period * (chance.choice([60, 120, 240]) // period) if live else 6 * 3600
    wrong, error = {
        "one stamp ahead": (chance.sample(own[:CALM_FROM], min(1, len(own))), ahead),
        "always ahead": (own, ahead),
        "always behind": (own[chance.choice([0, 9]) :], -50 * 3600),
        "1970": (own[:1], -START),
        "old first stamp": (own[:1], -86_400 * 9000),
    }[kind]
    for sent in wrong:
        sent.reading.start += error
    for sent in own:
        sent.may_be_rejected = True
    plan.troubled.add(name)
    if kind.startswith("always") and abs(error) > 3600 and len(own) == PERIODS:
        plan.far_off.add(name)
    plan.story.append(f"{name}: {kind} by {error} s")
