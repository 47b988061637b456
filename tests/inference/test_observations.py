import numpy as np
import pytest

from routecast.errors import ConfigError, InputError
from routecast.inference import Observations
from routecast.inference.inputs.observations import local_starts
from tests.inference.simulation import corridor_of


@pytest.fixture(scope="module")
def year():
    chicago = corridor_of(1).model_copy(update={"timezone": "America/Chicago"})
    start = np.arange("2019-01-01T06", "2020-01-01T06", dtype="datetime64[h]")
    return Observations.from_arrays(chicago, start, np.ones((start.size, 1)))


def test_the_papers_filters_give_its_364_periods_across_both_clock_changes(year):
    moments = local_starts(year.select(weekdays="wed", hours="14-21"))
    assert len(moments) == 364
    assert {f"{moment:%a %H}" for moment in moments} == {f"Wed {hour}" for hour in range(14, 21)}


@pytest.mark.parametrize("hours", ["14", "9-9", "7-25", "24-3", "7:75-9", "", "2pm-9pm"])
def test_hours_that_are_not_a_range_are_refused(year, hours):
    with pytest.raises(ConfigError, match="14-21 means"):
        year.select(hours=hours)


@pytest.mark.parametrize("weekdays", ["t", "3", "mon-", "mon-tue-wed", ""])
def test_weekdays_that_are_not_days_are_refused(year, weekdays):
    with pytest.raises(ConfigError, match="such as wed"):
        year.select(weekdays=weekdays)


def test_a_choice_of_no_period_says_what_the_data_cover(year):
    with pytest.raises(InputError, match="from Tue 2019-01-01 00:00 to Tue 2019-12-31 23:00"):
        year.select(hours="7:10-7:50")


@pytest.mark.parametrize(
    ("start", "minutes", "covariates", "cause"),
    [
        ([0, 0], [[1], [1]], None, "must rise"),
        ([0, 60], [[1], [1]], None, "multiples of 3600"),
        ([0, 3600], [1, 1], None, r"shape \(2, 1\)"),
        ([0, 3600], [[1], [0]], None, "positive"),
        ([0, 3600], [[1], [1]], [[1], [1]], r"shape \(2, 0\)"),
    ],
)
def test_arrays_that_do_not_fit_the_corridor_are_refused(start, minutes, covariates, cause):
    with pytest.raises(ValueError, match=cause):
        Observations.from_arrays(corridor_of(1), start, minutes, covariates)
