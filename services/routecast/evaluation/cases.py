"""Which days are fitted on, and which forecasts are scored."""

from dataclasses import dataclass
from datetime import date, timedelta

import numpy as np

from routecast.errors import InputError
from routecast.evaluation.gaps import missing_most
from routecast.evaluation.walk import RouteRecord
from routecast.model.arrays import Flags, Floats, Integers

DAY = 86_400
FITTED_SHARE = 0.6  # of the days
MIN_FITTED_PAIRS = 5
FREE_FLOW_LEVEL = 0.05
CONGESTED_ABOVE = 1.25  # times free flow
HOURS = {"am_peak": (6, 10), "midday": (10, 16), "pm_peak": (16, 20), "night": (20, 6)}
_EPOCH = date(1970, 1, 1)


@dataclass(frozen=True, slots=True)
class Split:
    """The periods in which the whole route was measured, as rows of its record."""

    fitted: Integers
    scored: Integers
    fitted_days: tuple[date, date]  # first and last
    scored_days: tuple[date, date]
    free_flow_minutes: float  # over the fitted days


@dataclass(frozen=True, slots=True)
class Cases:
    """The n forecasts scored at one horizon: those whose origin and target were both measured."""

    ahead: int  # periods
    origin: Integers  # (n,), rows of the record: the period after which the forecast was made
    target: Integers  # (n,)
    fitted_origin: Integers  # the like pairs of the fitted days
    fitted_target: Integers
    actual_minutes: Floats  # (n,)
    on_time_minutes: Floats  # (n,), as published at the origin
    fitted_minutes: Floats  # the outcomes of the fitted pairs
    trips: bool  # or else snapshots


def split_days(record: RouteRecord, score_from: date | None) -> Split:
    """Raises InputError unless there is a measured day on each side."""
    whole = np.flatnonzero(~np.isnan(record.minutes))
    if not whole.size:
        raise InputError(_why_never_whole(record))
    day = record.local_start[whole] // DAY
    days = np.unique(day)
    if days.size < 2:
        raise InputError(
            f"it was fully measured only on {_date(days[0])}. A backtest fits on earlier days and "
            "scores later ones: give it at least two days, and better two weeks."
        )
    first = (score_from - _EPOCH).days if score_from else days[int(FITTED_SHARE * days.size)]
    before = day < first
    if before.all() or not before.any():
        raise InputError(
            f"--score-from {score_from} leaves no day to {'score' if before.any() else 'fit on'}. "
            f"Choose a day from {_date(days[1])} to {_date(days[-1])}."
        )
    return Split(
        fitted=whole[before],
        scored=whole[~before],
        fitted_days=(_date(days[0]), _date(day[before].max())),
        scored_days=(_date(day[~before].min()), _date(days[-1])),
        free_flow_minutes=float(np.quantile(record.minutes[whole[before]], FREE_FLOW_LEVEL)),
    )


def cases_at(record: RouteRecord, split: Split, ahead: int, trips: bool = False) -> Cases | None:
    """None if there is too little to fit on, or nothing to score."""
    outcomes = record.trip_minutes if trips else record.minutes
    fitted, scored = fitted_rows(record, split, trips), np.flatnonzero(~np.isnan(outcomes))
    fitted_origin, fitted_target = _pairs(record, fitted, ahead)
    origin, target = _pairs(record, scored[record.local_start[scored] >= _midnight(split)], ahead)
    if fitted_origin.size < MIN_FITTED_PAIRS or not origin.size:
        return None
    on_time = next(iter(record.published.values())).on_time_minutes[origin]  # the same for all
    return Cases(
        ahead, origin, target, fitted_origin, fitted_target, outcomes[target], on_time,
        outcomes[fitted_target], trips,
    )  # fmt: skip


def fitted_rows(record: RouteRecord, split: Split, trips: bool) -> Integers:
    """Those with an outcome that was known before the first scored day."""
    if not trips:
        return split.fitted
    return np.flatnonzero(record.local_start + 60 * record.trip_minutes <= _midnight(split))


def _midnight(split: Split) -> int:
    return DAY * (split.scored_days[0] - _EPOCH).days


def subsets(record: RouteRecord, split: Split, cases: Cases) -> dict[str, Flags]:
    """Masks (n,) by name, without the empty ones.

    Congestion is judged at the origin. Choosing by the outcome would make any forecast look low.
    """
    congested = record.minutes[cases.origin] > CONGESTED_ABOVE * split.free_flow_minutes
    hour = record.local_start[cases.target] % DAY // 3600
    masks = {"all": np.ones_like(congested), "free_flow": ~congested, "congested": congested}
    for name, (first, end) in HOURS.items():
        masks[name] = (hour - first) % 24 < (end - first) % 24
    return {name: mask for name, mask in masks.items() if mask.any()}


def _pairs(record: RouteRecord, targets: Integers, ahead: int) -> tuple[Integers, Integers]:
    wanted = record.start[targets] - ahead * record.corridor.period_seconds
    origins = np.searchsorted(record.start, wanted)
    found = (record.start[origins] == wanted) & ~np.isnan(record.minutes[origins])
    return origins[found], targets[found]


def _why_never_whole(record: RouteRecord) -> str:
    if not record.start.size:
        return f'no usable reading is from a detector of corridor "{record.corridor.id}".'
    return (
        "no period has a speed from every detector, so there is no travel time to score against. "
        f"{missing_most(record)} Take dead detectors out of the corridor file, or raise "
        "period_minutes."
    )


def _date(day: int) -> date:
    return _EPOCH + timedelta(days=int(day))
