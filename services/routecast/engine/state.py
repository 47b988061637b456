"""A corridor's saved state, and its bytes: b"RC", a two-byte version, then MessagePack."""

from typing import Any

import msgspec
import numpy as np
from numpy.typing import NDArray

from routecast.errors import StateError
from routecast.readings import Reading

VERSION = 1
_MAGIC = b"RC"

Arrays = dict[str, NDArray[Any]]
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


def encode(state: CorridorState) -> bytes:
    return _MAGIC + VERSION.to_bytes(2) + msgspec.msgpack.encode(state)


def decode(saved: bytes, corridor_id: str) -> CorridorState:
    """Raises StateError if the bytes are damaged or of a newer version."""
    whose = f'The saved state of corridor "{corridor_id}"'
    if saved[:2] != _MAGIC:
        raise StateError(f"{whose} is not routecast's. It was left as it is.")
    version = int.from_bytes(saved[2:4])
    if version > VERSION:
        raise StateError(
            f"{whose} has version {version}, and this routecast reads up to {VERSION}. "
            "It was left as it is: upgrade routecast."
        )
    try:
        return msgspec.msgpack.decode(memoryview(saved)[4:], type=CorridorState)
    except msgspec.DecodeError as error:
        raise StateError(f"{whose} is damaged ({error}). It was left as it is.") from None
