"""A route's backtest in a few plain lines: was routecast better, and did 90% hold?"""

from routecast.evaluation.backtest import HorizonResult, RouteResult

HELD = (0.86, 0.94)
MIN_CONGESTED = 30  # forecasts; fewer say nothing of an interval
LATER_MINUTES = 30


def verdict(result: RouteResult) -> list[str]:
    """Of the config's forecaster: on trips, or on snapshots if no trip could be scored."""
    method, horizons = result.record.corridor.model.forecaster, result.trips or result.horizons
    later = min(horizons, key=lambda horizon: abs(horizon.minutes - LATER_MINUTES))
    lines = [
        f"{_subject(horizon, bool(result.trips))}: {_against_persistence(horizon, method)}"
        for horizon in {h.minutes: h for h in (horizons[0], later)}.values()
    ]
    overall = [horizon.scores[method]["all"].coverage_90 for horizon in horizons]
    jams = (horizon.scores[method].get("congested") for horizon in horizons)
    congested = [jam.coverage_90 for jam in jams if jam and jam.periods >= MIN_CONGESTED]
    narrow, wide = min(overall + congested) < HELD[0], max(overall + congested) > HELD[1]
    judged = "was too narrow in places" if narrow else "was too wide in places" if wide else "held"
    in_jams = f"{_span(congested)} in congestion" if congested else "too little congestion to judge"
    return [*lines, f"Its 90% interval {judged}: it covered {_span(overall)} overall; {in_jams}."]


def _subject(horizon: HorizonResult, trips: bool) -> str:
    if trips and horizon.cases.ahead == 1:
        return "Trips leaving now"
    return f"{'Trips' if trips else 'Snapshots'} {horizon.minutes:g} min ahead"


def _against_persistence(horizon: HorizonResult, method: str) -> str:
    ratio = horizon.scores[method]["all"].crps_ratio
    if ratio is None:
        return "the time never changed, so persistence made no error."
    side = "lower" if ratio <= 1 else "higher"
    return f'routecast\'s error was {abs(1 - ratio):.0%} {side} than "same as now" (persistence).'


def _span(shares: list[float]) -> str:
    low, high = f"{min(shares):.0%}", f"{max(shares):.0%}"
    return low if low == high else f"{low[:-1]} to {high}"
