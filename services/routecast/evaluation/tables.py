"""The scores as tables of text, for the terminal and the report alike."""

from routecast.evaluation.backtest import HorizonResult, RouteResult
from routecast.evaluation.cases import HOURS
from routecast.evaluation.scores import Score
from routecast.pages import Table

TRIPS_HEADING = "Trips: CRPS ratio (90% coverage)"
KEY = (
    "CRPS and width (of the 90% interval) are in minutes. Ratio is CRPS over persistence's. "
    "Lower is better for these, for KS and for Brier; higher for log lik. 50% and 90% are how "
    "often those intervals held, and jam 90% the same in congestion. Lag 1 is the PIT's "
    "autocorrelation, and LB p its Ljung-Box p-value."
)
_COLUMNS = ("CRPS", "ratio", "50%", "90%", "jam 90%", "width", "log lik", "KS", "lag 1", "LB p")


def summary(result: RouteResult) -> str:
    split = result.split
    return (
        f"In the tables, routecast is {result.record.corridor.model.forecaster}. "
        + "Rivals fitted on {} to {}; ".format(*split.fitted_days)
        + "scored on {} to {}. ".format(*split.scored_days)
        + f"Free flow is {split.free_flow_minutes:.1f} min."
    )


def horizon_heading(horizon: HorizonResult) -> str:
    return f"Snapshots {horizon.minutes:g} min ahead, {horizon.cases.origin.size:,} forecasts"


def methods_table(horizon: HorizonResult) -> Table:
    """Every method at one horizon, the best CRPS first."""
    rows = []
    for method in sorted(horizon.scores, key=lambda m: horizon.scores[m]["all"].crps_minutes):
        score, jam = horizon.scores[method]["all"], horizon.scores[method].get("congested")
        rows.append(
            [
                method,
                _cell(score.crps_minutes, ".3f"),
                _cell(score.crps_ratio, ".2f"),
                _cell(score.coverage_50, ".0%"),
                _cell(score.coverage_90, ".1%"),
                _cell(jam.coverage_90 if jam else None, ".1%"),
                _cell(score.width_90_minutes, ".2f"),
                _cell(score.mean_log_likelihood, ".2f"),
                _cell(score.ks_statistic, ".3f"),
                _cell(score.pit_autocorrelation, ".2f"),
                _cell(score.ljung_box_p_value, ".2f"),
                _cell(score.brier_score, ".3f"),
            ]
        )
    return Table(("method", *_COLUMNS, "Brier"), rows)


def trips_table(result: RouteResult) -> Table:
    """Every method's CRPS ratio and 90% coverage by horizon, the best at the first one first."""
    first = result.trips[0].scores
    rows = [
        [method, *(_pair(horizon.scores[method]["all"]) for horizon in result.trips)]
        for method in sorted(first, key=lambda method: first[method]["all"].crps_minutes)
    ]
    return Table(("method", *(f"{horizon.minutes:g} min" for horizon in result.trips)), rows)


def subsets_table(result: RouteResult, method: str) -> Table:
    """One method's CRPS ratio and 90% coverage, by subset and horizon."""
    scores = [horizon.scores[method] for horizon in result.horizons]
    rows = [
        [_label(subset), f"{first.periods:,}", *(_pair(each.get(subset)) for each in scores)]
        for subset, first in scores[0].items()
    ]
    return Table((method, "periods", *(f"{h.minutes:g} min" for h in result.horizons)), rows)


def _label(subset: str) -> str:
    return "{} {:02}-{:02}".format(subset, *HOURS[subset]) if subset in HOURS else subset


def _pair(score: Score | None) -> str:
    return f"{_cell(score.crps_ratio, '.2f')} ({score.coverage_90:.0%})" if score else "-"


def _cell(value: float | None, form: str) -> str:
    if value is None:
        return "-"
    return format(value, form if abs(value) < 1e4 else ".0e")
