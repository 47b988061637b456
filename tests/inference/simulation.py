"""Data drawn from the paper's model, written from its equations and none of the product's code."""

from datetime import UTC, datetime

import numpy as np

from routecast.config import Corridor
from routecast.inference import Observations

MONDAY = 1_736_121_600  # 2025-01-06 00:00 UTC


def corridor_of(segments, period_minutes=60, covariates=(), **model):
    return Corridor(
        id="road",
        timezone="UTC",
        period_minutes=period_minutes,
        detectors=[{"id": f"d{j}", "length_miles": 1.0} for j in range(segments)],
        covariates=[{"name": name} for name in covariates],
        model=model,
    )


def draw(random, measured, alpha, gamma, rates, prior, index=None, effects=0.0):
    """Segment times (T, m), NaN where not `measured`, and the environment (T,)."""
    a, eta = prior[0], np.empty(len(measured))
    level = random.gamma(prior[0], 1 / prior[1])
    steps = np.ones(len(measured)) if index is None else np.diff(index, prepend=index[0] - 1)
    for t, step in enumerate(steps):
        discount = min(gamma, max(gamma**step, 2.5 / a))
        eta[t] = level = level * random.beta(discount * a, (1 - discount) * a) / discount
        a = discount * a + measured[t].sum() * alpha
    minutes = random.gamma(alpha, 1 / np.outer(eta * np.exp(effects), rates))
    return np.where(measured, minutes, np.nan), eta


def simulate(seed, periods, alpha, gamma, rates, beta=None, missing=0.0, gaps=0.0, minutes=60):
    """Observations at about 30 mph, and the environment. `beta` is of showers called "rain"."""
    random, rates = np.random.default_rng(seed), np.array(rates)
    measured = random.random((periods, rates.size)) >= missing
    measured[np.arange(periods), random.integers(rates.size, size=periods)] = True
    index = np.cumsum(1 + 2 * (random.random(periods) < gaps)) - 1
    rain = np.cumsum(random.random(periods) < 0.15) % 2.0
    shape = rates.size * alpha / (1 - gamma)
    prior, effects = (shape, 2 * shape / alpha), (beta or 0.0) * rain
    times, eta = draw(random, measured, alpha, gamma, rates, prior, index, effects)
    corridor = corridor_of(rates.size, minutes, ["rain"] if beta else [])
    start = MONDAY + 60 * minutes * index
    return Observations.from_arrays(corridor, start, times, rain[:, None] if beta else None), eta


def write_files(folder, seen):
    """The readings and the corridor file, as a user would have them."""
    corridor, lines = seen.corridor, ["detector_id,timestamp,speed_mph"]
    for start, row in zip(seen.start, seen.minutes, strict=True):
        for name, minutes in zip(corridor.detector_ids, row, strict=True):
            if not np.isnan(minutes):
                lines.append(f"{name},{stamp(start)},{60 / minutes}")
    (folder / "speeds.csv").write_text("\n".join(lines) + "\n")
    detectors = "".join(f'  {{ id = "{n}", length_miles = 1.0 }},\n' for n in corridor.detector_ids)
    text = (
        f'# Our road\n[[corridors]]\nid = "road"\ntimezone = "UTC"  # not local\n'
        f"period_minutes = {corridor.period_minutes}\ndetectors = [\n{detectors}]\n"
    )
    if corridor.covariates:
        text += '\n[[corridors.covariates]]\nname = "rain"\n'
        rows = zip(seen.start, seen.covariates[:, 0], strict=True)
        values = "".join(f"road,rain,{stamp(start)},{value}\n" for start, value in rows)
        (folder / "rain.csv").write_text("corridor_id,name,timestamp,value\n" + values)
    (folder / "road.toml").write_text(text)
    return folder / "speeds.csv", folder / "road.toml"


def stamp(seconds):
    return datetime.fromtimestamp(seconds, UTC).strftime("%Y-%m-%dT%H:%M:%SZ")
