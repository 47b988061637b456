"""Forecasts as a tidy frame."""

from collections.abc import Iterable, Iterator
from typing import Any, Literal

from routecast.errors import ConfigError
from routecast.feeds.files.frames import Frame
from routecast.messages import RouteForecast

_LEVELS = {f"p{percent:02}_minutes": f"{percent / 100:g}" for percent in range(5, 100, 5)}
_TEXTS = ("corridor_id", "route_id", "status", "kind")
_TIMES = ("as_of", "target_start")
_OF_ROUTE = ("observed_minutes", "estimated_minutes", "measured_share", "free_flow_minutes")
_OF_HORIZON = ("mean_minutes", "on_time_probability", "planning_time_index", "buffer_index")
_COLUMNS = (
    *("corridor_id", "route_id", "as_of", "status", "blocked", *_OF_ROUTE),
    *("kind", "horizon_minutes", "target_start", *_OF_HORIZON, *_LEVELS),
)


def to_frame(
    forecasts: Iterable[RouteForecast], library: Literal["polars", "pandas"] = "polars"
) -> Frame:
    """A row for each route, `as_of`, `kind` ("trip" or "snapshot") and horizon. Times are UTC.

    A message without forecasts, as a `stale` one is, has one row with those columns empty.
    """
    import polars as pl

    if library not in ("polars", "pandas"):
        raise ConfigError(f'library="{library}" is neither "polars" nor "pandas".')
    schema: dict[str, Any] = dict.fromkeys(_COLUMNS, pl.Float64)
    schema |= dict.fromkeys(_TEXTS, pl.String) | {"blocked": pl.Boolean}
    schema |= dict.fromkeys(_TIMES, pl.Datetime("us", "UTC"))
    frame = pl.DataFrame([row for each in forecasts for row in _rows(each)], schema, orient="row")
    if library == "polars":
        return frame
    import pandas  # type: ignore[import-untyped, import-not-found, unused-ignore]

    # By way of NumPy, since polars' own conversion needs pyarrow.
    table = pandas.DataFrame({column.name: column.to_numpy() for column in frame})
    return table.assign(**{name: table[name].dt.tz_localize("UTC") for name in _TIMES})


def _rows(message: RouteForecast) -> Iterator[list[Any]]:
    route = [getattr(message, name) for name in _COLUMNS[: _COLUMNS.index("kind")]]
    if not message.forecasts:
        yield route + [None] * (len(_COLUMNS) - len(route))
    for kind, horizons in (("trip", message.trip_forecasts), ("snapshot", message.forecasts)):
        for each in horizons:
            values = (getattr(each, name) for name in _OF_HORIZON)
            quantiles = (each.quantile_minutes[level] for level in _LEVELS.values())
            yield [*route, kind, each.horizon_minutes, each.target_start, *values, *quantiles]
