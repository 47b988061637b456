"""The compiled kernels against the plain NumPy specification."""

from copy import deepcopy
from types import SimpleNamespace

import numba
import numpy as np
import pytest
from pytest import approx

from routecast.model.adaptive import memory, training
from routecast.model.adaptive.fields import BYTE_SCALE, CONGESTED, QUIET
from routecast.model.adaptive.network import BATCH, OUTPUTS
from routecast.model.adaptive.products import multiply
from routecast.model.adaptive.sizes import LEADS
from routecast.model.scenarios import COUNT
from tests.adaptive.rig import Rig
from tests.adaptive.specification import network as plain
from tests.adaptive.specification import scenarios as drawn
from tests.adaptive.specification.stage import Stage
from tests.queues import daily_queues, speeds_of
from tests.traffic import START

pytestmark = pytest.mark.xdist_group("specification")
MILES = np.random.default_rng(0).uniform(0.2, 0.7, 27)


@pytest.fixture(scope="module")
def ran():
    """A day and a half with a gap and a missing detector, by the stage and as specified."""
    rig = Rig(MILES, 300, (1, 4, 30))
    parts, periods = rig.stage.parts, {}
    specified = Stage(MILES, 300, parts.leads.periods, rig.stage.sizes)
    indices = START // 300 + np.r_[0:150, 160:490]
    speeds = speeds_of(MILES, 300 * indices, daily_queues(2, seed=1))
    speeds[80:110, 5] = np.nan
    volumes = np.random.default_rng(0).uniform(100, 300, speeds.shape)
    for index, row, volume in zip(indices.tolist(), speeds[:, None], volumes, strict=True):
        clock, road = rig.know(np.array([index]), row, volume)
        before = deepcopy(parts.network.state)
        rig.forecast(clock, road, 10.0)
        outputs = rig.stage.work.outputs[: len(specified.miles), :OUTPUTS].T.astype(float)
        periods[index] = SimpleNamespace(
            expected=deepcopy(parts.expected),
            specified=specified.step(index, road.minutes[0], road.errors[0], outputs),
            minutes=specified.miles * np.exp(specified.pace[:-1]),
            scenarios=rig.stage.scenarios() if index % 40 == 0 else None,
            errors=drawn.decoded(parts.fields.errors) if index % 40 == 0 else None,
            limits=parts.limits[:, :-1].copy(),
        )
    return SimpleNamespace(
        parts=parts, periods=periods, before=before, work=deepcopy(rig.stage.work)
    )


@pytest.fixture
def compared(ran):
    """The network, its state a period earlier, and the work that the last period left."""
    return ran.parts.network, ran.before, ran.work


def test_what_is_expected_of_each_zone_and_of_the_whole_road_is_as_specified(ran):
    for period in ran.periods.values():
        zones, whole = zip(*period.specified, strict=True)
        np.testing.assert_allclose(period.expected.zones, zones, rtol=1e-4)
        np.testing.assert_allclose(period.expected.whole, whole, rtol=1e-4)


def test_the_fields_are_the_errors_of_forecasts_that_had_all_their_outcomes(ran):
    kept, leads, periods = ran.parts.fields, ran.parts.leads, ran.periods
    expected = [
        drawn.field(
            period.expected.zones[leads.ladder], np.array([periods[n].minutes for n in later])
        )
        for index, period in periods.items()
        if index % kept.apart == 0 and {*(later := (index + kept.rungs).tolist())} <= periods.keys()
    ]
    assert kept.added[CONGESTED] < COUNT + 60 and COUNT < kept.added[QUIET] <= len(expected)
    kept_first = np.arange(kept.added[CONGESTED] - COUNT, COUNT)  # any kind fills a new ring
    found, expected = (
        np.moveaxis(kept.errors[CONGESTED], -1, 0)[kept_first],
        np.array(expected)[kept_first],
    )
    in_bytes = np.sign(expected) * np.minimum(BYTE_SCALE * np.sqrt(np.abs(expected)), 127)
    assert np.abs(found - in_bytes).max() < 0.51


def test_scenarios_are_drawn_as_specified(ran):
    leads = ran.parts.leads
    for period in filter(lambda period: period.scenarios, ran.periods.values()):
        ahead, scenarios = period.expected, period.scenarios
        for horizon in (1, 4, 30):
            lead, slot = leads.periods.tolist().index(horizon), scenarios.slot_starts == horizon
            errors, zones = period.errors[:, leads.rung_of[lead]], ahead.zones[lead]
            ratios = drawn.ratios(
                zones, ahead.whole[lead], errors, *ahead.congested, *period.limits
            )
            apart = np.abs(scenarios.minutes[slot][0] / (zones[0, :, None] * ratios) - 1).max(
                axis=0
            )
            assert np.sum(apart > 1e-4) <= 4  # two totals that nearly tie may swap ranks


def test_routes_are_read_from_scenarios_as_specified(ran):
    for period in filter(lambda period: period.scenarios, ran.periods.values()):
        for span, horizon in ((slice(0, 27), 1), (slice(3, 4), 4), (slice(8, 22), 30)):
            expected = drawn.times(period.scenarios, span, horizon)
            np.testing.assert_allclose(
                period.scenarios.times(span, (horizon,))[:, 0], expected, rtol=1e-5
            )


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
    network, _, work = compared
    (rows, newest, leads, *_), zones = network.memory, np.arange(24)
    x = np.array([plain.inputs(rows, tuple(leads), newest[0], zone) for zone in zones])
    expected = np.hstack(plain.outputs(network.average.astype(float), x, zones))
    assert approx(expected, abs=1e-5) == work.outputs[:24, :OUTPUTS]


def test_an_update_follows_the_gradient_of_the_loss_by_finite_differences(compared):
    network, before, work = compared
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
