"""The compiled kernels against the plain NumPy specification."""

import numpy as np
import pytest
from pytest import approx

from routecast.model.adaptive import training
from routecast.model.adaptive.memory import Memory
from routecast.model.adaptive.sizes import LEADS
from tests.adaptive.rig import Rig
from tests.adaptive.specification import network as plain
from tests.adaptive.specification.stage import Stage
from tests.queues import daily_queues, speeds_of
from tests.traffic import START

pytestmark = pytest.mark.xdist_group("specification")
MILES = np.random.default_rng(0).uniform(0.2, 0.7, 23)


@pytest.fixture(scope="module")
def compared():
    """A day and a half with a gap and a missing detector: the network, and both answers."""
    rig = Rig(MILES, 300, (1, 4, 18))
    specified, network = Stage(MILES, 300, rig.horizons, rig.stage.sizes), rig.stage.network
    indices = START // 300 + np.r_[0:150, 160:430]
    speeds = speeds_of(MILES, 300 * indices, daily_queues(2, seed=1))
    speeds[80:110, 5] = np.nan
    volumes, answers = np.random.default_rng(0).uniform(100, 300, speeds.shape), []
    for index, row, volume in zip(indices.tolist(), speeds, volumes, strict=True):
        clock, route = rig.know(index, row, volume)
        found = rig.stage.step(clock, route, 10.0)
        outputs = network.predict()[:, : len(specified.miles)].astype(float)
        ours = found.snapshots.quantile_minutes, found.trips.quantile_minutes
        answers.append((ours, specified.step(clock, route, outputs)))
    return network, rig.stage.sizes.lead_steps, np.array(answers)


def test_every_quantile_of_snapshots_and_trips_is_as_specified(compared):
    *_, answers = compared
    np.testing.assert_allclose(answers[:, 0], answers[:, 1], rtol=1e-4)


def test_a_row_of_memory_is_as_specified():
    random, memory = np.random.default_rng(0), Memory(5, (1, 2, 3, 4), 50)
    pace, free, *usual = random.normal(0, 0.8, (7, 6))
    load = np.array([0.0, 0.4, np.nan, 1.3, 9.0])
    memory.write(1, pace, load, np.array(usual), free)
    assert (
        memory.rows[memory.newest[0], :, :-1] == plain.encoded(pace, load, usual[0], free)
    ).all()


def test_the_networks_forecast_is_as_specified(compared):
    network, leads, _ = compared
    rows, zones = network.memory.rows, np.arange(20)
    x = np.array([plain.inputs(rows, leads, network.memory.newest[0], zone) for zone in zones])
    expected = np.hstack(plain.outputs(network.state["average"].astype(float), x, zones))
    assert approx(expected, abs=1e-5) == network.predict()[:, :20].T


def test_an_update_follows_the_gradient_of_the_loss_by_finite_differences(compared):
    network, leads, _ = compared
    before = {name: array.astype(float) for name, array in network.state.items()}
    gradient = network.gradient_of_a_batch().astype(float)
    memory, (rows, zones) = network.memory, network.picks.T
    x = np.array([plain.inputs(memory.rows, leads, *pick) for pick in network.picks])
    ages = (memory.newest[0] - rows) % len(memory.rows)
    changes = np.array(
        [plain.targets(memory.rows, leads, *each) for each in np.c_[rows, zones, ages]]
    )
    assert np.isfinite(changes).sum() > training.BATCH * LEADS / 2

    weights, random = before["weights"], np.random.default_rng(0)
    centre = plain.outputs(weights, x, zones)[0]
    for row in range(len(weights)):
        nudge = np.zeros_like(weights)
        nudge[row] = 1e-7 * random.standard_normal(weights.shape[1])
        up, down = (
            plain.loss(w, x, zones, changes, centre) for w in (weights + nudge, weights - nudge)
        )
        assert 1e7 * (gradient * nudge).sum() == approx(1e7 * (up - down) / 2, rel=1e-3, abs=1e-3)

    network.descend()
    state = before["weights"], before["average"], before["power"]
    expected = plain.updated(network.first, *state, gradient, before["counts"][0] + 1)
    for name, array in zip(("weights", "average", "power"), expected, strict=True):
        assert network.state[name] == approx(array, rel=1e-4, abs=1e-6)
