"""Version 1 of a corridor's saved state, as version 2. Forecasters upgrade their own parts."""

import msgspec
import numpy as np

from routecast.engine.saved import state
from routecast.engine.saved.state import FilterState, JoinState, Packed, pack, unpack
from routecast.model.infill import from_mean_paces

_BIN_WIDTH = 0.001  # of the histogram of log paces


class RouteState(msgspec.Struct):
    detector_ids: tuple[str, ...]
    length_miles: tuple[float, ...]
    free_flow: Packed
    alerts: Packed
    adaptive: Packed | None


class CorridorState(msgspec.Struct):
    period_seconds: int
    timezone: str
    horizon_periods: tuple[int, ...]
    detector_ids: tuple[str, ...]
    length_miles: tuple[float, ...]
    join: JoinState
    filter: FilterState
    health: Packed
    covariates: dict[str, list[tuple[float, float]]]
    routes: dict[str, RouteState]
    particle_settings: tuple[int, bool]
    particles: Packed | None


def upgraded(body: memoryview) -> state.CorridorState:
    old = msgspec.msgpack.decode(body, type=CorridorState)
    horizons = pack({"horizons": np.array(old.horizon_periods)})
    learned = {name: r.adaptive | horizons for name, r in old.routes.items() if r.adaptive}
    forecaster = "adaptive" if learned else "gamma"
    if old.particles:
        settings = pack({"settings": np.array(old.particle_settings, np.int64)})
        forecaster, learned = "particle", {"learner": old.particles | settings}
    paces, periods = np.array([old.filter.paces[name] for name in old.detector_ids]).T
    return state.CorridorState(
        period_seconds=old.period_seconds,
        timezone=old.timezone,
        detector_ids=old.detector_ids,
        length_miles=old.length_miles,
        join=old.join,
        filter=old.filter,
        health=old.health,
        standstills={},
        infill=pack(from_mean_paces(paces, periods * old.period_seconds)),
        covariates=old.covariates,
        routes={name: _route(route, old.period_seconds) for name, route in old.routes.items()},
        forecaster=forecaster,
        learned=learned,
    )


def _route(old: RouteState, period_seconds: int) -> state.RouteState:
    """Free flow was the 5th percentile of all time. Each past day now counts as having had it."""
    histogram = unpack(old.free_flow)["histogram"]
    bins, counts = histogram[0], np.cumsum(histogram[1])
    days = int(counts[-1]) * period_seconds // 86_400 if counts.size else 0
    free_flow = {
        "today": histogram,
        "first_index": np.zeros(0, np.int64),
        "days": np.zeros(0, np.int32),
        "congested_days": np.array(0),
        "extremes": _BIN_WIDTH * bins[[0, -1]] if bins.size else np.full(2, np.nan),
    }
    if days > 2:  # fewer go on as the day in progress
        percentile = bins[np.searchsorted(counts, 0.05 * counts[-1])]
        free_flow |= {"today": histogram[:, :0], "days": np.full(min(days, 21), percentile)}
    return state.RouteState(old.detector_ids, old.length_miles, pack(free_flow), {}, old.alerts)
