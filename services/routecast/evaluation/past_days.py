"""Two rivals that join the present with past days, after Rice and van Zwet (2004).

regression    outcome = a(t) + b(t) snapshot, by least squares weighted around the time of day t
nearest days  the mean outcome on the fitted days whose last 20 minutes were most like today's

Theirs are point forecasts. Each is spread here by its own log errors on the fitted days.
"""

import numpy as np

from routecast.evaluation.cases import DAY, Cases
from routecast.evaluation.predictions import Predictions, from_errors
from routecast.evaluation.walk import RouteRecord
from routecast.model.arrays import Floats, Integers

SLOT_SECONDS = 300  # one regression serves this much of the day
KERNEL_SECONDS = 1200.0
ERROR_SLOT_SECONDS = 3 * 3600  # errors are pooled over this much of the day
MIN_ERRORS = 20
NEAREST_DAYS = 3
LOOK_BACK_SECONDS = (0, 600, 1200)


def regression(record: RouteRecord, cases: Cases) -> Predictions:
    origins = np.r_[cases.fitted_origin, cases.origin]
    x, y = record.minutes[origins], cases.fitted_minutes
    slots, past = record.local_start[origins] % DAY // SLOT_SECONDS, slice(y.size)
    centres = np.empty(origins.size)
    for slot in np.unique(slots):
        apart = np.abs((SLOT_SECONDS * (slots[past] - slot) + DAY // 2) % DAY - DAY // 2)
        weights = np.exp(-0.5 * (apart / KERNEL_SECONDS) ** 2) + 1e-9
        mean_x, mean_y = np.average([x[past], y], axis=1, weights=weights)
        spread = x[past] - mean_x
        slope = (weights * spread) @ (y - mean_y) / (weights @ spread**2 + 1e-12)
        centres[slots == slot] = mean_y + slope * (x[slots == slot] - mean_x)
    return _spread(record, cases, np.maximum(centres, y.min()))


def nearest_days(record: RouteRecord, cases: Cases) -> Predictions:
    """A fitted day is forecast from the other days. Where none will do, it is persistence."""
    seconds, origins = record.corridor.period_seconds, np.r_[cases.fitted_origin, cases.origin]
    day, slot = np.divmod(record.local_start[origins], DAY)
    recent = np.column_stack(
        [_earlier(record, origins, back // seconds) for back in LOOK_BACK_SECONDS]
    )
    centres, fitted = record.minutes[origins], cases.fitted_origin.size
    order = np.argsort(slot, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(slot[order])) + 1):
        past = rows[rows < fitted]
        distance = np.abs(recent[rows, None] - recent[past]).sum(axis=2)
        distance[day[rows, None] == day[past]] = np.inf
        if count := min(NEAREST_DAYS, np.unique(day[past]).size - 1) if past.size else 0:
            nearest = np.argsort(distance, axis=1, kind="stable")[:, :count]
            centres[rows] = cases.fitted_minutes[past][nearest].mean(axis=1)
    return _spread(record, cases, centres)


def _earlier(record: RouteRecord, rows: Integers, periods: int) -> Floats:
    """The log snapshot so many periods before each row; the row's own if that is unknown."""
    wanted = record.start[rows] - periods * record.corridor.period_seconds
    before = record.minutes[np.searchsorted(record.start, wanted)]
    return np.asarray(np.log(np.where(np.isnan(before), record.minutes[rows], before)))


def _spread(record: RouteRecord, cases: Cases, centres: Floats) -> Predictions:
    """`centres` are those of the fitted pairs, and then of the cases."""
    past, own = np.split(centres, [cases.fitted_origin.size])
    errors = np.log(cases.fitted_minutes / past)
    past_slots, slots = (
        record.local_start[rows] % DAY // ERROR_SLOT_SECONDS
        for rows in (cases.fitted_origin, cases.origin)
    )
    found = from_errors(errors, own, cases.actual_minutes, cases.on_time_minutes)
    for slot in np.unique(slots):
        if (near := errors[past_slots == slot]).size >= MIN_ERRORS:
            rows = slots == slot
            said = from_errors(
                near, own[rows], cases.actual_minutes[rows], cases.on_time_minutes[rows]
            )
            found.quantile_minutes[rows], found.pit[rows] = said.quantile_minutes, said.pit
            found.on_time_probability[rows] = said.on_time_probability
    return found
