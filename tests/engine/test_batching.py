"""However readings are batched, the engine says the same and keeps the same."""

import numpy as np
import pytest

from routecast.engine.corridor import CorridorEngine
from routecast.readings import Covariate
from tests.queues import DAY, Queue, as_readings, daily_queues, speeds_of
from tests.traffic import PERIOD, START, config_of

IDS = "abcdefgh"
ROUTES = """
extra_holidays = [2025-03-05]
routes = [{ id = "all", first = "a", last = "h" }, { id = "end", first = "f", last = "h" }]
covariates = [{ name = "rain", beta = -0.2 }]
"""


def troubled(days):
    """Queues and a closure, a stuck and a dead detector, and gaps both short and long."""
    starts = np.arange(START, START + days * DAY, PERIOD)
    queues = [*daily_queues(days, seed=1), Queue(starts[-150], 3600, 0.9, 0.9)]
    speeds = speeds_of(np.full(len(IDS), 0.5), starts, queues)
    speeds[100:250, 2], speeds[60:90, 5:] = 61.5, np.nan
    kept = np.delete(np.arange(len(starts)), np.r_[30, 40:42, 200:230])
    return as_readings(IDS, starts[kept], speeds[kept], PERIOD)


def run(model, readings, cuts, restart=False):
    (corridor,) = config_of(IDS, extra=f"{ROUTES}[corridors.model]\n{model}").corridors
    engine, said = CorridorEngine(corridor), [[], [], [], []]
    engine.add_covariates([Covariate("main", "rain", START + 20_000.0, 1.0)])
    for first, end in zip([0, *cuts], [*cuts, len(readings)], strict=True):
        if restart:
            saved, engine = engine.snapshot(), CorridorEngine(corridor)
            engine.restore(saved)
        engine.join.add(readings[first:end])
        found = engine.tick(readings[end - 1].start)
        parts = found.route_results, found.period_results, found.health, found.alerts
        said = [old + new for old, new in zip(said, parts, strict=True)]
    return said, engine.snapshot()


@pytest.mark.parametrize(
    ("model", "days"),
    [("", 5), ('forecaster = "gamma"', 1), ('forecaster = "particle"\nparticles = 50', 1)],
)
def test_batches_and_restarts_change_no_message_and_no_state(model, days):
    readings, random = troubled(days), np.random.default_rng(0)
    whole = run(model, readings, [])
    assert all(whole[0])
    assert run(model, readings, range(len(IDS), len(readings), len(IDS))) == whole
    cuts = np.unique(random.integers(1, len(readings), 40)).tolist()
    assert run(model, readings, cuts, restart=True) == whole
