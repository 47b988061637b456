"""A fit goes into any way of writing a corridor file, and changes nothing else."""

import re

import pytest

from routecast.config import parse_config
from routecast.errors import ConfigError
from routecast.inference import Observations, fit, fitted_config
from tests.inference.simulation import simulate

HEAD = '# top\n[[corridors]]\nid = "road"  # ours\nname = "Süd"\n'
HEAD += 'timezone = "UTC"\nperiod_minutes = 60\n'
DETECTORS = 'detectors = [{ id = 10, length_miles = 1 }, { id = "b # c", length_miles = 1 }]\n'
OTHER = (
    '\n# the other one\n[[corridors]]\nid = "other"\ntimezone = "UTC"\nperiod_minutes = 5\n'
    'detectors = [{ id = "z", length_miles = 1 }]\n'
)
ROUTE = '[[corridors.routes]]\nid = "{0}"  # route {0}\nfirst = 10\nlast = "b # c"\n'
FILES = {
    "minimal": HEAD + DETECTORS,
    "no final newline": HEAD + DETECTORS.rstrip() + "  # end",
    "before another corridor": HEAD + DETECTORS + OTHER,
    "after another corridor": OTHER + HEAD + DETECTORS,
    "detectors as tables": HEAD
    + "[[corridors.detectors]]\nid = 10  # west\nlength_miles = 1\n"
    + '[[corridors.detectors]]\nid = "b # c"\nlength_miles = 1\n'
    + OTHER,
    "a model and routes": HEAD
    + DETECTORS
    + ROUTE.format("x")
    + "free_flow_minutes = 2.5  # by the speed limit\n"
    + '[corridors.model]\nforecaster = "gamma"\nalpha = 2  # a guess\n'
    + "rates = [\n  1,  # west\n  1,  # east\n]\n"
    + ROUTE.format("y")
    + OTHER,
    "dotted keys": HEAD + 'model.forecaster = "gamma"\n' + DETECTORS + "model.gamma = 0.1  # low\n",
    "one dotted key": HEAD + 'model.forecaster = "gamma"\n' + DETECTORS,
    "inline tables": HEAD
    + DETECTORS
    + 'model = { alpha = 2 }  # inline\nroutes = [{ id = "x", first = 10, last = 10 }]\n',
    "no routes listed": HEAD + "routes = []\n" + DETECTORS,
    "all inline": 'corridors = [{ id = "road", timezone = "UTC", period_minutes = 60, '
    + DETECTORS.rstrip()
    + " }]  # one line\n",
}


def split(text):
    corridors = {corridor.id: corridor for corridor in parse_config(text).corridors}
    return corridors.pop("road"), corridors


def fitted(corridor):
    data, _ = simulate(0, 100, 100.0, 0.6, [0.5, 1.5])
    return fit(
        Observations.from_arrays(corridor, data.start, data.minutes), alphas=[100], gammas=[0.6]
    )


@pytest.mark.parametrize("text", FILES.values(), ids=FILES)
def test_the_fit_is_written_and_everything_else_stays(text):
    before, others = split(text)
    found = fitted(before)
    written = fitted_config(text, found)
    after, others_after = split(written)

    settings = {"alpha": 100.0, "gamma": 0.6, "rates": tuple(found.rates.values())}
    assert after.model == before.model.model_copy(update=settings)
    for old, new in zip(before.all_routes, after.routes, strict=True):
        free_flow = old.free_flow_minutes or found.free_flow_minutes[old.id]
        assert new == old.model_copy(update={"free_flow_minutes": free_flow})
    assert (after.detectors, others_after) == (before.detectors, others)
    for comment in re.findall(r"(?:^|  )(# .*)$", text, re.MULTILINE):
        assert comment in written
    assert OTHER.lstrip() in written or not others
    assert fitted_config(written, found) == written


def test_a_file_of_other_detectors_is_refused():
    found = fitted(split(FILES["minimal"])[0])
    with pytest.raises(ConfigError, match='no corridor "road" with the fitted detectors'):
        fitted_config(FILES["minimal"].replace("id = 10", "id = 11"), found)
