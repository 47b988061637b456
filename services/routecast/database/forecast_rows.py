"""A RouteForecast as one row of `forecasts`, and back without loss."""

from collections.abc import Mapping
from typing import Any

from routecast.errors import InputError
from routecast.messages import EndedTrip, GammaPredictive, Queue, RouteForecast, TypicalTrip

LEVELS = tuple(f"{step / 20:g}" for step in range(1, 20))
_SCALARS = (
    "route_id",
    "corridor_id",
    "as_of",
    "period_minutes",
    "status",
    "detectors_reporting",
    "detectors_total",
    "observed_minutes",
    "free_flow_minutes",
    "on_time_minutes",
    "forecaster",
    "timezone",
    "estimated_minutes",
    "measured_share",
    "blocked",
    "typical_days",
)
_PER_HORIZON = (
    "horizon_minutes",
    "target_start",
    "mean_minutes",
    "planning_time_index",
    "buffer_index",
    "on_time_probability",
)
_PREFIXES = {"forecasts": "", "trip_forecasts": "trip_"}  # of their columns
# The lists that are stored as one array a field, with the prefix of their columns.
_LISTS = {
    "ended_trips": ("ended_", tuple(EndedTrip.model_fields)),
    "typical_trips": ("typical_", tuple(TypicalTrip.model_fields)),
}
_QUEUE = tuple(Queue.model_fields)
_GAMMA = tuple(GammaPredictive.model_fields)
_LEVEL_SET = frozenset(LEVELS)


def to_row(forecast: RouteForecast) -> dict[str, Any]:
    row = {name: getattr(forecast, name) for name in _SCALARS}
    row |= {name: getattr(forecast.gamma_predictive, name) for name in _GAMMA}
    for field, prefix in _PREFIXES.items():
        horizons = getattr(forecast, field)
        if any(horizon.quantile_minutes.keys() != _LEVEL_SET for horizon in horizons):
            raise InputError(
                f'Forecast of "{forecast.route_id}" as of {forecast.as_of.isoformat()}: '
                "quantile_minutes must have the levels 0.05 to 0.95, in steps of 0.05."
            )
        row |= {prefix + name: [getattr(h, name) for h in horizons] for name in _PER_HORIZON}
        quantiles = [h.quantile_minutes[level] for h in horizons for level in LEVELS]
        row[f"{prefix}quantile_minutes"] = quantiles
    for field, (prefix, names) in _LISTS.items():
        items = getattr(forecast, field)
        row |= {prefix + name: [getattr(item, name) for item in items] for name in names}
    return row | {f"queue_{name}": getattr(forecast.queue, name, None) for name in _QUEUE}


def from_row(row: Mapping[Any, Any]) -> RouteForecast:
    """The columns that later versions added may be null."""
    message = {name: row[name] for name in _SCALARS}
    message["period_minutes"] = plain_minutes(row["period_minutes"])
    message["blocked"] = bool(row["blocked"])
    message["gamma_predictive"] = {name: row[name] for name in _GAMMA}
    message |= {field: _horizons(row, prefix) for field, prefix in _PREFIXES.items()}
    for field, (prefix, names) in _LISTS.items():
        items = zip(*(row[prefix + name] or () for name in names), strict=True)
        message[field] = [dict(zip(names, item, strict=True)) for item in items]
    for typical in message["typical_trips"]:
        typical["horizon_minutes"] = plain_minutes(typical["horizon_minutes"])
    message["typical_days"] = row["typical_days"] or 0
    if row["queue_first"] is not None:
        message["queue"] = {name: row[f"queue_{name}"] for name in _QUEUE}
    return RouteForecast.model_validate(message)


def _horizons(row: Mapping[Any, Any], prefix: str) -> list[dict[str, Any]]:
    horizons = []
    for index, minutes in enumerate(row[f"{prefix}horizon_minutes"] or ()):
        first = index * len(LEVELS)
        quantiles = row[f"{prefix}quantile_minutes"][first : first + len(LEVELS)]
        horizon = {name: row[prefix + name][index] for name in _PER_HORIZON}
        horizon["horizon_minutes"] = plain_minutes(minutes)
        horizon["quantile_minutes"] = dict(zip(LEVELS, quantiles, strict=True))
        horizons.append(horizon)
    return horizons


def plain_minutes(minutes: float) -> int | float:
    """Whole minutes are written without a fraction, as in the messages."""
    return int(minutes) if minutes % 1 == 0 else minutes
