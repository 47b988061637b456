"""Time-outs, on a clock that the test turns."""

import pytest

from routecast.engine.corridor import CorridorEngine
from routecast.forecaster.deadlines import Deadlines
from routecast.kafka.corridor_log import Silence, Strays, Tick
from routecast.readings import Reading
from tests.traffic import PERIOD, START, config_of

YEAR = 365 * 86_400


class Corridor:
    """Four detectors, 5-minute periods and a 30-second time-out, looked at once a second."""

    def __init__(self, now, timeout=30, period_minutes=5):
        extra = f'timeout_seconds = {timeout}\n[corridors.model]\nforecaster = "gamma"'
        config = config_of(extra=extra, period_minutes=period_minutes)
        self.engine, self.now = CorridorEngine(config.corridors[0]), now
        self.deadlines = Deadlines(config.corridors[0], self.engine.join, now)
        self.closed, self.rejects, self.silences = {}, [], []
        self.strays, self.health, self.alerts = [], [], []

    def send(self, detectors, start, interval=PERIOD):
        readings = [Reading(name, start, 60.0, interval) for name in detectors]
        self._take(self.engine.add(readings))
        self.deadlines.note("source", readings, self.now)

    def wait(self, seconds, watermark=None, listening_since=0):
        for _ in range(seconds):
            self.now += 1
            for record in self.deadlines.due(watermark or self.now, listening_since):
                if isinstance(record, Tick):
                    self._take(self.engine.tick(record.until))
                elif isinstance(record, Silence):
                    self.silences.append(self.now)
                else:
                    self._expel(record)

    def _expel(self, strays: Strays):
        name, since = strays.detector_id, strays.since
        self.strays += self.engine.join.expel(lambda r: r.detector_id == name and r.start >= since)

    def _take(self, outputs):
        self.closed |= {int(f.as_of.timestamp()): self.now for f in outputs.forecasts}
        self.rejects += outputs.rejects
        self.health += outputs.health
        self.alerts += outputs.alerts


def test_a_dead_detector_costs_the_time_out_at_first_and_then_five_seconds():
    corridor = Corridor(START + PERIOD)
    for number in range(6):
        corridor.send("abcd" if number == 0 else "abc", START + number * PERIOD)
        corridor.wait(PERIOD)
    assert [at - end for end, at in corridor.closed.items()] == [0, 30, 30, 30, 5, 5]


def test_a_backlog_on_any_partition_holds_every_time_out_back():
    corridor = Corridor(START + YEAR)
    corridor.send("abc", START)
    corridor.wait(3600, watermark=START + YEAR)
    assert corridor.closed == {}


def test_after_an_outage_producers_get_a_whole_time_out_again():
    corridor = Corridor(START + PERIOD)
    corridor.send("abc", START)
    back = corridor.now = START + 3600
    corridor.wait(100, listening_since=back)
    assert corridor.closed == {START + PERIOD: back + 30}


def test_readings_finer_than_the_period_do_not_close_it_between_two_of_them():
    corridor = Corridor(START + 60)
    for minute in range(10):
        corridor.send("abcd", START + 60 * minute, interval=None)
        corridor.wait(60)
    assert corridor.rejects == []
    assert list(corridor.closed) == [START + PERIOD, START + 2 * PERIOD]


def test_a_feed_that_falls_silent_closes_its_last_period_and_is_reported_once():
    corridor = Corridor(START + 60)
    corridor.send("abcd", START, interval=60)
    corridor.wait(7200)
    assert list(corridor.closed) == [START + PERIOD]
    assert len(corridor.silences) == 1


def test_one_fast_clock_does_not_end_a_period_that_is_under_way():
    corridor = Corridor(START + 60)
    for minute in range(10):
        corridor.send("a", START + 60 * minute + 240, interval=60)
        corridor.send("bcd", START + 60 * minute, interval=60)
        corridor.wait(60)
    assert corridor.rejects == []


def test_one_wrong_date_in_a_replay_makes_nothing_late():
    corridor = Corridor(START + 2 * YEAR)
    corridor.send("a", START + YEAR)
    for number in range(40):
        corridor.send("abc", START + number * PERIOD)
        corridor.wait(45)
    assert corridor.rejects == []
    assert len(corridor.closed) == 40


def test_a_feed_that_comes_back_after_a_month_with_one_detector_is_not_kept_waiting():
    corridor = Corridor(START + PERIOD)
    corridor.send("abcd", START)
    back = corridor.now = START + 30 * 86_400
    corridor.send("a", back - PERIOD)
    corridor.wait(60)
    assert corridor.closed[back] == back + 30


def test_a_feed_that_runs_five_periods_behind_is_waited_for_again_after_its_outage():
    corridor = Corridor(START + 30, timeout=200, period_minutes=0.5)
    for number in range(80):
        corridor.send("ab", START + 30 * number, 30)
        if number >= 5 and not 20 <= number < 40:
            corridor.send("cd", START + 30 * (number - 5), 30)
        corridor.wait(30)
        if number == 45:
            corridor.rejects.clear()
    assert corridor.rejects == []
    assert max(corridor.closed) == START + 30 * 75


@pytest.mark.parametrize("always", [False, True], ids=["once", "always"])
def test_a_clock_six_hours_ahead_in_a_replay_costs_only_its_own_readings(always):
    corridor = Corridor(START + YEAR)
    for number in range(100):
        wrong = number == 10 or (always and number > 10)
        corridor.send("a", START + number * PERIOD + wrong * 6 * 3600)
        corridor.send("bcd", START + number * PERIOD)
        corridor.wait(45)
    assert corridor.deadlines.wrong_clocks() == ({"a": 6 * 3600} if always else {})
    corridor.wait(3600)
    assert corridor.rejects == []
    assert [reading.detector_id for reading in corridor.strays] == ["a"] * (90 if always else 1)
    assert list(corridor.closed) == [START + PERIOD * (number + 1) for number in range(100)]
    assert {change.detector_id for change in corridor.health} <= {"a"}


def test_a_live_clock_that_is_ahead_does_not_time_out_a_feed_that_is_slower_than_the_time_out():
    corridor = Corridor(START + 90, period_minutes=0.5)
    for number in range(60):
        corridor.send("a", START + 30 * number + 240, 30)
        corridor.send("bcd", START + 30 * number, 30)
        corridor.wait(30)
    assert (corridor.rejects, corridor.strays) == ([], [])
    assert corridor.deadlines.wrong_clocks() == {"a": 150}


def test_a_clock_that_is_set_back_is_named_and_delays_nothing_for_long():
    corridor = Corridor(START + PERIOD)
    for number in range(12):
        corridor.send("a", START + number * PERIOD - (number > 2) * 7200)
        corridor.send("bcd", START + number * PERIOD)
        corridor.wait(PERIOD)
    assert corridor.deadlines.wrong_clocks() == {"a": -7200}
    assert all("its clock is wrong" in reject.detail for reject in corridor.rejects)
    assert corridor.closed[START + 12 * PERIOD] == START + 12 * PERIOD + 5


def test_an_old_date_among_the_first_readings_starts_no_alert():
    corridor = Corridor(START + PERIOD)
    corridor.send("a", 0)
    corridor.send("abcd", START)
    assert (list(corridor.closed), corridor.alerts) == ([START + PERIOD], [])
    assert ["clock is wrong" in reject.detail for reject in corridor.rejects] == [True]


def test_the_last_detector_alive_in_a_replay_is_not_taken_for_a_wrong_clock():
    corridor = Corridor(START + YEAR)
    for number in [*range(20), *range(26, 60)]:
        corridor.send("abcd" if number < 10 else "a", START + number * PERIOD)
    corridor.wait(31)
    assert (len(corridor.closed), corridor.strays) == (54, [])


def test_a_wrong_clock_that_speaks_first_is_still_found_out():
    corridor = Corridor(START + YEAR)
    for number in range(10):
        corridor.send("a", START + number * PERIOD + 6 * 3600)
        corridor.wait(5)
        corridor.send("bcd", START + number * PERIOD)
        corridor.wait(5)
    corridor.wait(600)
    assert (len(corridor.strays), len(corridor.closed), corridor.rejects) == (10, 10, [])


@pytest.mark.parametrize("now", [START + 12 * PERIOD, START + YEAR], ids=["live", "replay"])
def test_an_old_period_that_all_detectors_send_last_leaves_no_later_one_open(now):
    corridor = Corridor(now)
    sent = [Reading(name, START + n * PERIOD, 60.0, PERIOD) for n in (10, 11, 0) for name in "abcd"]
    corridor._take(corridor.engine.add(sent))
    corridor.deadlines.note("source", sent, now)
    corridor.wait(2 * PERIOD)
    assert list(corridor.closed) == [START + PERIOD * (n + 1) for n in (0, 10, 11)]
    assert (corridor.rejects, corridor.strays) == ([], [])
