"""Small corridors and made-up readings, and the offline answer for them."""

import json
import math
import random

from routecast.config import parse_config
from routecast.offline import replay
from routecast.readings import Batch, Reading

START = 1_740_960_000  # Monday 3 March 2025, 00:00 UTC
PERIOD = 300


def corridor_text(detectors="abcd", name="main", extra="", period_minutes=5):
    listed = ", ".join(f'{{ id = "{each}", length_miles = 0.5 }}' for each in detectors)
    return (
        f'[[corridors]]\nid = "{name}"\ntimezone = "UTC"\nperiod_minutes = {period_minutes}\n'
        f"detectors = [{listed}]\n{extra}\n"
    )


def config_of(*arguments, **options):
    return parse_config(corridor_text(*arguments, **options))


def readings_of(detectors="abcd", periods=50, seed=0, step=PERIOD, start=START, known=True):
    """In time order, with a jam every eight hours. `known`: whether they give their interval."""
    noise, found = random.Random(seed), []
    for at in range(start, start + periods * PERIOD, step):
        jam = max(0.0, math.sin(2 * math.pi * at / 28_800)) ** 4
        for name in detectors:
            speed = round((65 - 45 * jam) * noise.lognormvariate(0, 0.05), 1)
            volume = float(noise.randint(50, 400))
            found.append(Reading(name, float(at), speed, float(step) if known else None, volume))
    return found


def offline(config, readings, covariates=()):
    """Each forecast as parsed JSON, by route and time."""
    batch = Batch("test", sorted(readings, key=lambda reading: reading.start))
    steps = replay(config, [batch], covariates)
    return by_identity(f.model_dump_json() for outputs in steps for f in outputs.forecasts)


def by_identity(messages):
    """Fails if two messages share an identity but differ."""
    found = {}
    for message in map(json.loads, messages):
        assert found.setdefault((message["route_id"], message["as_of"]), message) == message
    return found
