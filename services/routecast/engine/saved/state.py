"""What is saved of a corridor. saving.py has its bytes."""

import msgspec
import numpy as np

from routecast.model.arrays import Arrays
from routecast.readings import Reading

VERSION = 3

Packed = dict[str, tuple[str, tuple[int, ...], bytes]]


def pack(arrays: Arrays) -> Packed:
    given = {name: np.asarray(array) for name, array in arrays.items()}
    return {name: (array.dtype.str, array.shape, array.tobytes()) for name, array in given.items()}


def unpack(packed: Packed) -> Arrays:
    return {
        name: np.frombuffer(data, dtype).reshape(shape).copy()
        for name, (dtype, shape, data) in packed.items()
    }


class JoinState(msgspec.Struct):
    closed_until: int | None  # epoch seconds
    progress: dict[str, int]  # detector -> the end of the last period that it finished
    held: list[Reading]


class FilterState(msgspec.Struct):
    settings: tuple[float, float, tuple[float, ...] | None]  # alpha, gamma, given rates
    environment: tuple[float, float] | None
    last_index: int | None
    periods: int
    paces: dict[str, tuple[float, float]]  # detector -> mean pace, and its weight


class RouteState(msgspec.Struct):
    detector_ids: tuple[str, ...]
    length_miles: tuple[float, ...]
    free_flow: Packed
    trips: Packed
    alerts: Packed
    typical: Packed = {}


class CorridorState(msgspec.Struct):
    period_seconds: int
    timezone: str
    detector_ids: tuple[str, ...]
    length_miles: tuple[float, ...]
    join: JoinState
    filter: FilterState
    health: Packed
    standstills: Packed
    infill: Packed
    covariates: dict[str, list[tuple[float, float]]]
    routes: dict[str, RouteState]
    forecaster: str
    learned: dict[str, Packed]  # the forecaster's own
    recent_weeks: Packed = {}
