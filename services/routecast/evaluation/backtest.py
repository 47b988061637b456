"""One route's backtest: every method, at every horizon, on the same cases."""

from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from datetime import date
from itertools import product
from typing import Any

import numpy as np

from routecast.errors import InputError
from routecast.evaluation import naive, past_days, static
from routecast.evaluation.cases import MIN_FITTED_PAIRS, Cases, Split, cases_at, split_days, subsets
from routecast.evaluation.dynamic import dynamic_rivals
from routecast.evaluation.gaps import missing_most
from routecast.evaluation.predictions import (
    Predictions,
    from_distribution,
    from_engine,
    from_sample,
)
from routecast.evaluation.scores import Score, score
from routecast.evaluation.walk import RouteRecord
from routecast.messages import plain_minutes
from routecast.model.arrays import Floats

NOTED_SHARE = 0.01  # of the periods unscored


@dataclass(frozen=True, slots=True)
class HorizonResult:
    minutes: int | float
    cases: Cases
    scores: dict[str, dict[str, Score]]  # by method, then by subset
    pit: dict[str, Floats]  # by method


@dataclass(frozen=True, slots=True)
class RouteResult:
    record: RouteRecord
    split: Split
    horizons: list[HorizonResult]  # of snapshots
    trips: list[HorizonResult]
    dropped_detectors: tuple[str, ...]  # dead, and taken off the route before the walk
    notes: list[str]  # what a reader should know before trusting the scores


def backtest(
    record: RouteRecord, score_from: date | None = None, dropped: tuple[str, ...] = ()
) -> RouteResult:
    """Raises InputError, with a cause that does not name the route, if it has too little data."""
    split, corridor = split_days(record, score_from), record.corridor
    horizons: list[HorizonResult] = []
    trips: list[HorizonResult] = []
    for cases, methods in predict(record, split):
        index = record.start[cases.target] // corridor.period_seconds
        masks, yardstick = subsets(record, split, cases), methods["persistence"]
        scores = {
            method: {
                name: score(said, yardstick, cases, index, mask) for name, mask in masks.items()
            }
            for method, said in methods.items()
        }
        pit = {method: said.pit for method, said in methods.items()}
        minutes = plain_minutes(cases.ahead * corridor.period_seconds)
        (trips if cases.trips else horizons).append(HorizonResult(minutes, cases, scores, pit))
    if not horizons:
        raise InputError(
            f"too few fully measured periods follow one another ({split.fitted.size} are measured "
            f"before {split.scored_days[0]}, {split.scored.size} from then on). It takes "
            f"{MIN_FITTED_PAIRS} pairs to fit on and one to score. Add data, or check that "
            f"period_minutes ({corridor.period_minutes:g}) is no shorter than the readings' step."
        )
    return RouteResult(
        record, split, horizons, trips, dropped, [*_notes(record, split, horizons, dropped)]
    )


def _notes(
    record: RouteRecord, split: Split, horizons: list[HorizonResult], dropped: tuple[str, ...]
) -> Iterator[str]:
    if dropped:
        yield (
            "The route was hardly ever fully measured, so it is scored without "
            f"{', '.join(dropped)}. Their miles went to the detectors next to them."
        )
    first = int(split.scored[0])
    if (share := np.isnan(record.minutes[first:]).mean()) >= NOTED_SHARE:
        yield (
            f"{share:.0%} of the periods from {split.scored_days[0]} on lack a detector, and are "
            f"not scored. {missing_most(record, first)}"
        )
    for ahead in sorted({*record.corridor.horizon_periods} - {h.cases.ahead for h in horizons}):
        minutes = plain_minutes(ahead * record.corridor.period_seconds)
        yield f"Too few measured periods lie {minutes:g} min apart to score that horizon."
    for name, published in record.published.items():
        if share := published.warming_up[horizons[0].cases.origin].mean():
            yield f"The {name} forecaster was warming up in {share:.1%} of the scored periods."


def predict(record: RouteRecord, split: Split) -> Iterator[tuple[Cases, dict[str, Predictions]]]:
    """For each target and horizon that can be scored, its cases and what each method said."""
    targets = product((False, True), record.corridor.horizon_periods)
    candidates = (cases_at(record, split, ahead, trips) for trips, ahead in targets)
    scorable = [cases for cases in candidates if cases]
    if not scorable:
        return
    past = record.segment_minutes[split.fitted]
    draws = static.GaussianCopula.fit(past).route_minutes(np.random.default_rng(0))
    fixed = {
        "static_gamma": static.static_gamma(past),
        "independent_gamma": static.independent_gamma(past),
        "independent_normal": static.independent_normal(past),
    }
    for cases in scorable:
        methods: dict[str, Predictions] = {
            name: from_engine(record, name, cases) for name in record.published
        }
        methods["persistence"] = naive.persistence(record, cases)
        methods["time_of_day"] = naive.time_of_day(record, split, cases)
        methods["rice_van_zwet"] = past_days.regression(record, cases)
        methods["nearest_days"] = past_days.nearest_days(record, cases)
        if cases.trips:  # the paper's rivals know only snapshots
            yield cases, methods
            continue
        methods["univariate_gamma"], methods["dynamic_independent"] = dynamic_rivals(record, cases)
        methods["gaussian_copula"] = from_sample(draws, cases.actual_minutes, cases.on_time_minutes)
        yield cases, methods | {name: from_distribution(fit, cases) for name, fit in fixed.items()}


def _rows(horizons: list[HorizonResult]) -> list[dict[str, Any]]:
    return [
        {"method": method, "horizon_minutes": horizon.minutes, "subset": subset} | asdict(scored)
        for horizon in horizons
        for method, by_subset in horizon.scores.items()
        for subset, scored in by_subset.items()
    ]


def as_json(results: Sequence[RouteResult], skipped: dict[str, str]) -> dict[str, Any]:
    """The public form of `backtest --json`. `skipped` gives the cause by route id."""
    return {
        "schema_version": 1,
        "routes": [
            {
                "corridor_id": result.record.corridor.id,
                "route_id": result.record.route.id,
                "fitted_days": [day.isoformat() for day in result.split.fitted_days],
                "scored_days": [day.isoformat() for day in result.split.scored_days],
                "free_flow_minutes": result.split.free_flow_minutes,
                "dropped_detectors": result.dropped_detectors,
                "notes": result.notes,
                "scores": _rows(result.horizons),
                "trip_scores": _rows(result.trips),
            }
            for result in results
        ],
        "skipped": [{"route_id": route, "cause": cause} for route, cause in skipped.items()],
    }
