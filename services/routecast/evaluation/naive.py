"""The two forecasts that anyone would make: "as it is now" and "as it usually is"."""

import numpy as np

from routecast.evaluation.cases import DAY, Cases, Split, fitted_rows
from routecast.evaluation.predictions import Predictions, from_errors, from_sample
from routecast.evaluation.walk import RouteRecord
from routecast.model.arrays import LEVELS, Flags, Integers

WINDOW_SECONDS = 900  # on either side of the time of day
MIN_SAMPLE = 5


def persistence(record: RouteRecord, cases: Cases) -> Predictions:
    """The last snapshot, spread by the log errors that this rule made on the fitted days."""
    errors = np.log(cases.fitted_minutes / record.minutes[cases.fitted_origin])
    last = record.minutes[cases.origin]
    return from_errors(errors, last, cases.actual_minutes, cases.on_time_minutes)


def time_of_day(record: RouteRecord, split: Split, cases: Cases) -> Predictions:
    """The fitted days' route times around the target's time, weekdays and weekends apart.

    Where those are too few it takes both kinds of day, and failing that every time of day.
    """
    fitted = fitted_rows(record, split, cases.trips)
    past_minutes = (record.trip_minutes if cases.trips else record.minutes)[fitted]
    past = record.local_start[fitted]
    past_weekend, target = _weekend(past), record.local_start[cases.target]
    slots = target % DAY + DAY * _weekend(target)
    quantiles = np.empty((slots.size, LEVELS.size))
    pit, on_time = np.empty(slots.size), np.empty(slots.size)
    for slot in np.unique(slots):
        near = np.abs((past - slot + DAY // 2) % DAY - DAY // 2) <= WINDOW_SECONDS
        choices = (past_minutes[near & (past_weekend == (slot >= DAY))], past_minutes[near])
        sample = next((times for times in choices if times.size >= MIN_SAMPLE), past_minutes)
        rows = slots == slot
        said = from_sample(sample, cases.actual_minutes[rows], cases.on_time_minutes[rows])
        quantiles[rows], pit[rows] = said.quantile_minutes, said.pit
        on_time[rows] = said.on_time_probability
    return Predictions(quantiles, pit, on_time)


def _weekend(local_seconds: Integers) -> Flags:
    return ~np.is_busday(local_seconds.astype("datetime64[s]").astype("datetime64[D]"))
