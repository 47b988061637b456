"""The compiled kernels against the plain NumPy specification."""

from copy import deepcopy

import numba
import numpy as np
import pytest
from pytest import approx

from routecast.model.adaptive import memory, training
from routecast.model.adaptive.network import BATCH, OUTPUTS
from routecast.model.adaptive.products import multiply
from routecast.model.adaptive.sizes import LEADS
from routecast.model.outlook import MEAN
from tests.adaptive.rig import Rig
from tests.adaptive.specification import network as plain
from tests.adaptive.specification.stage import Stage
from tests.queues import daily_queues, speeds_of
from tests.traffic import START

pytestmark = pytest.mark.xdist_group("specification")
MILES = np.random.default_rng(0).uniform(0.2, 0.7, 23)


@pytest.fixture(scope="module")
def compared():
    """A day and a half with a gap and a missing detector: the network, and both answers.

    Then the network as it was a period earlier, and the work that the last period left.
    """
    rig = Rig(MILES, 300, (1, 4, 18))
    specified, network = Stage(MILES, 300, rig.horizons, rig.stage.sizes), rig.stage.parts.network
    indices = START // 300 + np.r_[0:150, 160:430]
    speeds = speeds_of(MILES, 300 * indices, daily_queues(2, seed=1))
    speeds[80:110, 5] = np.nan
    volumes, answers = np.random.default_rng(0).uniform(100, 300, speeds.shape), []
    for index, row, volume in zip(indices[:, None], speeds[:, None], volumes, strict=True):
        clock, route = rig.know(index, row, volume)
        before = deepcopy(network.state)
        found = rig.forecast(clock, route, 10.0)
        outputs = rig.stage.work.outputs[: len(specified.miles), :OUTPUTS].T.astype(float)
        ours = found.snapshots[0, :, :MEAN], found.trips[0, :, :MEAN]
        answers.append((ours, specified.step(clock, route, outputs)))
    return network, before, deepcopy(rig.stage.work), np.array(answers)


def test_every_quantile_of_snapshots_and_trips_is_as_specified(compared):
    *_, answers = compared
    np.testing.assert_allclose(answers[:, 0], answers[:, 1], rtol=1e-4)


def test_a_row_of_memory_is_as_specified():
    random, kept = np.random.default_rng(0), memory.Memory.new(5, (1, 2, 3, 4), 50)
    pace, free, *usual = random.normal(0, 0.8, (7, 6))
    load = np.array([0.0, 0.4, np.nan, 1.3, 9.0])
    memory.write(kept, 1, pace, load, np.array(usual), free)
    assert (kept.rows[kept.newest[0], :, :-1] == plain.encoded(pace, load, usual[0], free)).all()


@numba.njit
def _multiply(a, b, out):
    multiply(a, b, out)


@pytest.mark.parametrize("shape", [(1, 1, 16), (4, 7, 32), (7, 44, 20), (30, 160, 164)])
def test_a_product_is_numpys_and_writes_nothing_outside_it(shape):
    (rows, terms, columns), random = shape, np.random.default_rng(0)
    a, b = (random.normal(size=s).astype(np.float32) for s in ((rows, terms), (terms, columns)))
    out = np.full((rows + 2, columns), 7, np.float32)
    _multiply(a, b, out[1:-1])
    assert out[1:-1] == approx(a.astype(float) @ b, abs=1e-4)
    assert (out[[0, -1]] == 7).all()


def test_the_networks_forecast_is_as_specified(compared):
    network, _, work, _ = compared
    (rows, newest, leads, *_), zones = network.memory, np.arange(20)
    x = np.array([plain.inputs(rows, tuple(leads), newest[0], zone) for zone in zones])
    expected = np.hstack(plain.outputs(network.average.astype(float), x, zones))
    assert approx(expected, abs=1e-5) == work.outputs[:20, :OUTPUTS]


def test_an_update_follows_the_gradient_of_the_loss_by_finite_differences(compared):
    network, before, work, _ = compared
    gradient, (rows, newest, leads, *_) = work.gradient.astype(float), network.memory
    with np.errstate(over="ignore"):  # the batch is drawn again, uncompiled
        training.sample(network._replace(counts=before["counts"].copy()), work)
    leads, zones, ages = tuple(leads), work.picks[:, 1], (newest[0] - work.picks[:, 0]) % len(rows)
    x = np.array([plain.inputs(rows, leads, *pick) for pick in work.picks])
    changes = np.array([plain.targets(rows, leads, *each) for each in np.c_[work.picks, ages]])
    assert np.isfinite(changes).sum() > BATCH * LEADS / 2

    weights, random = before["weights"].astype(float), np.random.default_rng(0)
    centre = plain.outputs(weights, x, zones)[0]
    for row in range(len(weights)):
        nudge = np.zeros_like(weights)
        nudge[row] = 1e-7 * random.standard_normal(weights.shape[1])
        up, down = (
            plain.loss(w, x, zones, changes, centre) for w in (weights + nudge, weights - nudge)
        )
        assert 1e7 * (gradient * nudge).sum() == approx(1e7 * (up - down) / 2, rel=1e-3, abs=1e-3)

    state = weights, before["average"].astype(float), before["power"]
    expected = plain.updated(network.first, *state, gradient, before["counts"][0] + 1)
    for name, array in zip(("weights", "average", "power"), expected, strict=True):
        assert network.state[name] == approx(array, rel=1e-4, abs=1e-6)
