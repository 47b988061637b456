"""Time-outs, on a clock that the test turns."""

from routecast.engine.corridor import CorridorEngine
from routecast.forecaster.deadlines import Deadlines
from routecast.kafka.corridor_log import Silence, Tick
from routecast.readings import Reading
from tests.traffic import PERIOD, START, config_of

YEAR = 365 * 86_400


class Corridor:
    """Four detectors, 5-minute periods and a 30-second time-out, looked at once a second."""

    def __init__(self, now):
        config = config_of(extra='[corridors.model]\nforecaster = "gamma"')
        self.engine, self.now = CorridorEngine(config.corridors[0]), now
        self.deadlines = Deadlines(self.engine, now)
        self.closed, self.rejects, self.silences = {}, [], []

    def send(self, detectors, start, interval=PERIOD):
        readings = [Reading(name, start, 60.0, interval) for name in detectors]
        self._take(self.engine.add(readings))
        self.deadlines.note("source", readings, self.now)
        self.deadlines.mark(self.now)

    def wait(self, seconds, watermark=None, listening_since=0):
        for _ in range(seconds):
            self.now += 1
            record = self.deadlines.due(watermark or self.now, listening_since)
            if isinstance(record, Tick):
                self._take(self.engine.tick(record.until))
                self.deadlines.mark(self.now)
            elif isinstance(record, Silence):
                self.silences.append(self.now)

    def _take(self, outputs):
        self.closed |= {int(f.as_of.timestamp()): self.now for f in outputs.forecasts}
        self.rejects += outputs.rejects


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
