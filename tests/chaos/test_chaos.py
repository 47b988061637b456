from tests.chaos.faults import KINDS
from tests.chaos.suite import run


def test_one_fault_of_each_kind_changes_no_history(tmp_path, monkeypatch):
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "120")
    problems, counts = run(tmp_path, len(KINDS), seed=1, outage_seconds=4)
    assert problems == []
    assert counts["forecasts"] > 500
    assert counts["forecasts made anew after a reset"] > 0
    assert counts["dead letters for corrupt records"] > 0
