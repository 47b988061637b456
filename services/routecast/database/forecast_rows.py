"""A RouteForecast as one row of `forecasts`, and back without loss."""

from collections.abc import Mapping
from typing import Any

from routecast.errors import InputError
from routecast.messages import GammaPredictive, RouteForecast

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
)
_PER_HORIZON = (
    "horizon_minutes",
    "target_start",
    "mean_minutes",
    "planning_time_index",
    "buffer_index",
    "on_time_probability",
)
_GAMMA = tuple(GammaPredictive.model_fields)
_LEVEL_SET = frozenset(LEVELS)


def to_row(forecast: RouteForecast) -> dict[str, Any]:
    horizons = forecast.forecasts
    if any(horizon.quantile_minutes.keys() != _LEVEL_SET for horizon in horizons):
        raise InputError(
            f'Forecast of "{forecast.route_id}" as of {forecast.as_of.isoformat()}: '
            "quantile_minutes must have the levels 0.05 to 0.95, in steps of 0.05."
        )
    row = {name: getattr(forecast, name) for name in _SCALARS}
    row |= {name: getattr(forecast.gamma_predictive, name) for name in _GAMMA}
    row |= {name: [getattr(horizon, name) for horizon in horizons] for name in _PER_HORIZON}
    row["quantile_minutes"] = [h.quantile_minutes[level] for h in horizons for level in LEVELS]
    return row


def from_row(row: Mapping[Any, Any]) -> RouteForecast:
    horizons = []
    for index, minutes in enumerate(row["horizon_minutes"]):
        quantiles = row["quantile_minutes"][index * len(LEVELS) : (index + 1) * len(LEVELS)]
        horizon = {name: row[name][index] for name in _PER_HORIZON}
        horizon["horizon_minutes"] = plain_minutes(minutes)
        horizon["quantile_minutes"] = dict(zip(LEVELS, quantiles, strict=True))
        horizons.append(horizon)
    message = {name: row[name] for name in _SCALARS}
    message["period_minutes"] = plain_minutes(row["period_minutes"])
    message["gamma_predictive"] = {name: row[name] for name in _GAMMA}
    return RouteForecast.model_validate(message | {"forecasts": horizons})


def plain_minutes(minutes: float) -> int | float:
    """Whole minutes are written without a fraction, as in the messages."""
    return int(minutes) if minutes % 1 == 0 else minutes
