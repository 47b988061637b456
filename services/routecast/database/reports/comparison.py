"""Two spans of days side by side.

The periods of one day rise and fall together, so the intervals come from resampling whole days.
A plain bootstrap of n days is too narrow: its levels are widened to those of Student's t, with
n / (n - 1) times the variance.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import islice
from typing import Any

import numpy as np
from sqlalchemy import Connection, text

from routecast.database.reports.report import TIMES, Values, arguments
from routecast.database.reports.scope import Days
from routecast.model.arrays import Floats

MEASURES = ("mean_minutes", "p50_minutes", "p95_minutes", "buffer_index", "on_time_share")
FEWEST_DAYS = 4  # in each span, for an interval
USUAL_DAYS = 28
_RESAMPLES = 2000
_BINS = 2000  # a resample's percentiles are this fine in rank, so that a year is quick too
_TAIL = 0.025


@dataclass(frozen=True, slots=True)
class _Span:
    days: int
    measured_share: float | None
    measures: Sequence[float | None]
    resampled: Floats | None  # (resamples, measures)


def compare(connection: Connection, values: Values) -> Iterator[dict[str, Any]]:
    end = None if values["limit"] is None else values["offset"] + values["limit"]
    return islice(_rows(connection, values), values["offset"], end)


def _rows(connection: Connection, values: Values) -> Iterator[dict[str, Any]]:
    query = text("""
        SELECT route_id, (latest_as_of AT TIME ZONE timezone - interval '1 second')::date
        FROM reporting.routes WHERE CAST(:route_id AS text) IS NULL OR route_id = :route_id
        ORDER BY 1
    """)
    for route_id, latest in connection.execute(query, values).all():
        spans = _spans(values, latest)
        rng = np.random.default_rng(0)  # the same question gets the same answer
        before, after = (_span(connection, values | {"route_id": route_id}, s, rng) for s in spans)
        if not before.days + after.days:
            continue
        for index, (low, high) in enumerate(_intervals(before, after)):
            then, now = before.measures[index], after.measures[index]
            yield {
                "route_id": route_id,
                "measure": MEASURES[index],
                "before": then,
                "after": now,
                "change": None if then is None or now is None else now - then,
                "change_low": low,
                "change_high": high,
                "before_days": before.days,
                "after_days": after.days,
                "before_measured_share": before.measured_share,
                "after_measured_share": after.measured_share,
                "before_span": "{}..{}".format(*spans[0]),
                "after_span": "{}..{}".format(*spans[1]),
            }


def _spans(values: Values, latest: date) -> tuple[Days, Days]:
    """Unless they are given: the range, or the last four weeks, and as many days before."""
    if values["before"]:
        return values["before"], values["after"]
    end = (values["last_day"] or max(latest, values["first_day"] or latest)).toordinal()
    start = values["first_day"].toordinal() if values["first_day"] else end - USUAL_DAYS + 1
    earlier, first, last = (date.fromordinal(max(n, 2)) for n in (2 * start - end - 1, start, end))
    return (earlier, first - timedelta(days=1)), (first, last)


def _span(connection: Connection, values: Values, days: Days, rng: np.random.Generator) -> _Span:
    query = text(f"""
        SELECT
            array_agg(estimated_minutes) AS minutes, sum(measured_share) AS measured,
            count(*) FILTER (WHERE estimated_minutes <= on_time_minutes) AS on_time
        FROM reporting.selected_times({arguments(TIMES)})
        GROUP BY local_start::date ORDER BY local_start::date
    """)
    found = connection.execute(query, values | {"first_day": days[0], "last_day": days[1]}).all()
    if not found:
        return _Span(0, None, [None] * len(MEASURES), None)
    by_day = [np.array(day.minutes) for day in found]
    minutes, on_time = np.concatenate(by_day), np.array([day.on_time for day in found])
    mean, (p50, p95) = minutes.mean(), np.quantile(minutes, [0.5, 0.95])
    return _Span(
        len(found),
        sum(day.measured for day in found) / minutes.size,
        [mean, p50, p95, p95 / mean - 1, on_time.sum() / minutes.size],
        _resample(by_day, on_time, rng) if len(found) >= FEWEST_DAYS else None,
    )


def _resample(by_day: list[Floats], on_time: Floats, rng: np.random.Generator) -> Floats:
    count = len(by_day)
    draws = rng.multinomial(count, np.full(count, 1 / count), _RESAMPLES).astype(float)
    periods = draws @ [day.size for day in by_day]
    mean = draws @ [day.sum() for day in by_day] / periods
    edges = np.quantile(np.concatenate(by_day), np.linspace(0, 1, _BINS + 1), method="higher")
    below = draws @ [np.searchsorted(np.sort(day), edges, side="right") for day in by_day]
    p50, p95 = (edges[np.argmax(below >= level * periods[:, None], 1)] for level in (0.5, 0.95))
    return np.column_stack([mean, p50, p95, p95 / mean - 1, draws @ on_time / periods])


def _intervals(before: _Span, after: _Span) -> list[tuple[float | None, float | None]]:
    from scipy import special  # slow to import

    if before.resampled is None or after.resampled is None:
        return [(None, None)] * len(MEASURES)
    intervals: list[tuple[float | None, float | None]] = []
    days = np.array([before.days, after.days])
    for then, now in zip(before.resampled.T, after.resampled.T, strict=True):
        plain = np.array([then.var(), now.var()]) + 1e-30
        unbiased = plain * days / (days - 1)
        freedom = unbiased.sum() ** 2 / (unbiased**2 / (days - 1)).sum()  # Welch's
        tail = special.ndtr(special.stdtrit(freedom, _TAIL) * np.sqrt(unbiased.sum() / plain.sum()))
        low, high = np.quantile(now - then, [tail, 1 - tail])
        intervals.append((low, high))
    return intervals
