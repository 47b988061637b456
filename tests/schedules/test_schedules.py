"""Seeded schedules of latencies, outages, wrong clocks, crashes and rebalances."""

import pytest

from routecast.forecaster.deadlines import Deadlines
from routecast.forecaster.senders import Senders
from tests.schedules.guarantees import problems_of
from tests.schedules.world import World

SEEDS = 200


@pytest.mark.parametrize("first", range(0, SEEDS, 50))
def test_every_guarantee_holds(first):
    for seed in range(first, first + 50):
        assert not problems_of(seed), f'make schedules ARGS="--first {seed} --count 1"'


def forget_late_detectors(monkeypatch):
    """A detector whose readings are late counts as absent, and so stays late."""
    note = Senders.note

    def note_timely(self, source, readings, now):
        closed_until = self._join.end_of(self._join.closed)
        note(self, source, [r for r in readings if r.start >= closed_until], now)

    monkeypatch.setattr(Senders, "note", note_timely)


def believe_every_clock(monkeypatch):
    """The time-out starts with the first detector to finish a period, whatever its stamp."""
    monkeypatch.setattr("routecast.forecaster.deadlines.statistics.median_high", max)
    monkeypatch.setattr(Deadlines, "_judge_leaps", lambda *arguments: [])


def end_at_the_last_stable_offset(monkeypatch):
    monkeypatch.setattr(World, "end_as_sampled", lambda self, p: self.log.stable_end(p))


@pytest.mark.parametrize(
    "put_back", [forget_late_detectors, believe_every_clock, end_at_the_last_stable_offset]
)
def test_a_known_fault_is_found_and_its_seed_replays(put_back, monkeypatch):
    put_back(monkeypatch)
    found = ((seed, problems_of(seed)) for seed in range(SEEDS))
    seed, problems = next((s, p) for s, p in found if any(line.endswith(": late") for line in p))
    assert problems_of(seed) == problems
