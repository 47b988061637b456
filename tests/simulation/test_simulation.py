from datetime import datetime

import numpy as np
import pytest

from routecast import offline
from routecast.config import parse_config
from routecast.simulation import i55_config_text, scripted_events, simulate
from routecast.simulation.i55 import I55, ZONE
from routecast.simulation.road import CAPACITY

CORRIDOR = parse_config(i55_config_text()).corridors[0]
AFTERNOON_MPH = np.array([detector.afternoon_mph for detector in I55.detectors])
END = int(datetime(2025, 3, 12, 18, tzinfo=ZONE).timestamp())  # three days after a clock change


def readings(end, days, seed=0):
    return [reading for batch in simulate(end, days, seed) for reading in batch.readings]


def speeds(end, days):
    history = offline.history(CORRIDOR, simulate(end, days, 0))
    return history.start, 60 * np.array(CORRIDOR.length_miles) / history.minutes


def test_the_corridor_is_the_papers_and_says_that_it_is_simulated():
    assert CORRIDOR.detector_ids == tuple(map(str, range(6030, 6046)))
    assert sum(CORRIDOR.length_miles) == pytest.approx(8.26, abs=0.006)
    assert ["simulated" in route.name for route in CORRIDOR.routes] == [True] * 3


@pytest.mark.parametrize("days", [0.25, 1, 40])
def test_every_detector_reports_every_period_in_order_up_to_the_end(days):
    starts = [reading.start for reading in readings(END, days)]
    assert starts == np.repeat(np.arange(END - days * 86_400, END, 300), 16).tolist()


def test_the_seed_decides_the_traffic_and_the_length_does_not():
    day = readings(END, 1)
    assert day == readings(END, 3)[-len(day) :]
    assert day != readings(END, 1, seed=1)


def test_weekday_afternoons_follow_the_papers_table_and_nights_run_free():
    start, mph = speeds(END, 28)
    clock = [datetime.fromtimestamp(at, ZONE) for at in start]
    afternoon = np.nanmean(mph[[t.weekday() < 5 and 14 <= t.hour <= 20 for t in clock]], axis=0)
    assert np.corrcoef(afternoon, AFTERNOON_MPH)[0, 1] > 0.6
    assert afternoon.mean() == pytest.approx(AFTERNOON_MPH.mean(), rel=0.25)
    assert mph[[1 <= t.hour <= 4 for t in clock]].min() > 50


@pytest.mark.parametrize("hours", range(0, 168, 19))
def test_whenever_it_ends_a_queue_grows_upstream_of_the_crash_and_detectors_fail(hours):
    end = END + 3600 * hours
    crash, outage = scripted_events(end)
    start, mph = speeds(end, 1)
    assert start[0] < crash.start < crash.end < outage.start < outage.end < end

    at = CORRIDOR.detector_ids.index(crash.detector_ids[0])
    crawling = mph[(crash.start <= start) & (start < crash.end), : at + 1] < 10
    assert not (mph[start == crash.start - 300] < 10).any()
    assert crawling[-1, at] and crawling[-1].sum() >= crawling[1].sum() + 2

    dead = np.isin(CORRIDOR.detector_ids, outage.detector_ids)
    during = (outage.start <= start) & (start < outage.end)
    assert (np.isnan(mph) == np.outer(during, dead)).all()


def test_a_queue_stores_exactly_the_vehicles_that_its_bottleneck_holds_back():
    capacity = np.full((12, 1, I55.cells), CAPACITY)
    capacity[..., -1] = 4000
    flow, density = I55.drive(np.full((12, 1), 5000.0), capacity)
    stored = (density[8] - density[2]).sum() * I55.cell_miles
    assert stored == pytest.approx((5000 - 4000) * 0.5)
    assert flow[8, 0, [0, -1]] == pytest.approx([5000, 4000])


@pytest.mark.parametrize(("end", "days"), [(END + 1, 1), (END, 0), (END, float("nan"))])
def test_a_bad_span_is_refused_at_once(end, days):
    with pytest.raises(ValueError, match="must be"):
        simulate(end, days, 0)
