from tests.chaos.faults import KINDS
from tests.chaos.suite import run
from tests.conftest import start_kafka


def test_one_fault_of_each_kind_changes_no_forecast(tmp_path, monkeypatch):
    monkeypatch.setenv("ROUTECAST_CONNECT_TIMEOUT_SECONDS", "120")
    broker = start_kafka(tmp_path)
    with broker.child:
        problems, counts = run(tmp_path, broker, len(KINDS), seed=1, outage_seconds=4)
    assert problems == []
    assert counts["forecasts"] > 500
    assert counts["dead letters for corrupt records"] > 0
