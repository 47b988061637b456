"""Input records to readings and covariates. A bad item never disturbs the others in its record.

The shapes are those of `ReadingMessage` and `CovariateMessage`, read here with msgspec since
this runs once for every reading. A test holds the two together.
"""

import json
from collections.abc import Iterable, Iterator
from datetime import datetime
from typing import Annotated, Any
from zoneinfo import ZoneInfo

import msgspec
from msgspec import UNSET, Meta, UnsetType

from routecast.config import Config
from routecast.readings import (
    FUTURE_TOLERANCE_SECONDS,
    MAX_INTERVAL_SECONDS,
    MAX_SPEED_MPH,
    MAX_TRAVEL_SECONDS,
    MAX_VOLUME,
    Covariate,
    Reading,
    Reason,
    Reject,
    speed_fault,
)

Records = Iterable[tuple[int, bytes | None]]  # offset and value
_CACHED_TIMES = 10_000
_TravelSeconds = Annotated[float, Meta(ge=0, le=MAX_TRAVEL_SECONDS)]


class _WireReading(msgspec.Struct, gc=False):
    detector_id: Annotated[str, Meta(min_length=1)] | int
    timestamp: Annotated[str, Meta(max_length=64)]
    speed_mph: Annotated[float, Meta(ge=0, le=MAX_SPEED_MPH)] | UnsetType | None = UNSET
    interval_seconds: Annotated[float, Meta(gt=0, le=MAX_INTERVAL_SECONDS)] | None = None
    volume: Annotated[float, Meta(ge=0, le=MAX_VOLUME)] | None = None
    occupancy: Annotated[float, Meta(ge=0, le=1)] | None = None
    travel_time_seconds: _TravelSeconds | UnsetType | None = UNSET


class _WireCovariate(msgspec.Struct):
    corridor_id: str
    name: Annotated[str, Meta(max_length=200)]
    timestamp: str
    value: float


class _UnusableError(Exception):
    def __init__(self, reason: Reason, detail: str) -> None:
        self.reason, self.detail = reason, detail


_decode_record = msgspec.json.Decoder(_WireReading | list[_WireReading]).decode
_FAULTS = (_UnusableError, msgspec.DecodeError, UnicodeError, RecursionError)


class Decoder:
    def __init__(self, config: Config) -> None:
        self._corridor_zones = {corridor.id: corridor.zone for corridor in config.corridors}
        self._zones = {name: c.zone for c in config.corridors for name in c.detector_ids}
        self._starts: dict[str, float] = {}  # only times with an offset

    def readings(self, records: Records) -> tuple[list[Reading], list[Reject]]:
        readings: list[Reading] = []
        rejects: list[Reject] = []
        add, convert = readings.append, self._reading
        for offset, value in records:
            try:
                decoded = _decode_record(value or b"")
                if isinstance(decoded, list):
                    readings += [convert(wire, offset) for wire in decoded]
                else:
                    add(convert(decoded, offset))
            except _FAULTS:
                for item, content in _items(value, offset, rejects):
                    try:
                        _check_speed(item)
                        add(convert(msgspec.json.decode(content, type=_WireReading), offset))
                    except _FAULTS as fault:
                        rejects.append(_reject(fault, offset, content))
        return readings, rejects

    def covariates(self, records: Records, now: float) -> tuple[list[Covariate], list[Reject]]:
        covariates: list[Covariate] = []
        rejects: list[Reject] = []
        for offset, value in records:
            for _, content in _items(value, offset, rejects):
                try:
                    covariates.append(self._covariate(content, offset, now))
                except _FAULTS as fault:
                    rejects.append(_reject(fault, offset, content))
        return covariates, rejects

    def _reading(self, wire: _WireReading, offset: int) -> Reading:
        name = str(wire.detector_id)
        start = self._starts.get(wire.timestamp)
        if start is None:
            start = self._start(wire.timestamp, self._zones.get(name))
        speed, seconds = wire.speed_mph, wire.travel_time_seconds
        if speed is UNSET:
            if seconds is UNSET:
                raise _UnusableError(Reason.WRONG_SHAPE, "needs speed_mph or travel_time_seconds")
            speed = None
        return Reading(
            name, start, speed, wire.interval_seconds, wire.volume, wire.occupancy, offset,
            seconds or None,
        )  # fmt: skip

    def _covariate(self, content: bytes, offset: int, now: float) -> Covariate:
        wire = msgspec.json.decode(content, type=_WireCovariate)
        zone = self._corridor_zones.get(wire.corridor_id)
        if zone is None:
            raise _UnusableError(Reason.BAD_COVARIATE, f'no corridor "{wire.corridor_id}"')
        start = self._start(wire.timestamp, zone)
        if start > now + FUTURE_TOLERANCE_SECONDS:
            raise _UnusableError(Reason.FUTURE, f"{wire.timestamp} is in the future")
        return Covariate(wire.corridor_id, wire.name, start, wire.value, offset)

    def _start(self, text: str, zone: ZoneInfo | None) -> float:
        try:
            moment = datetime.fromisoformat(text.upper())
        except ValueError:
            moment = None
        if moment is None or len(text) <= len("2019-01-02") or moment.year < 1970:
            raise _UnusableError(Reason.WRONG_SHAPE, f'timestamp "{text}" is not an ISO 8601 time')
        if moment.year >= 3000:
            raise _UnusableError(Reason.FUTURE, f"{text} is in the future")
        if moment.tzinfo is not None:
            if len(self._starts) >= _CACHED_TIMES:
                self._starts.clear()
            self._starts[text] = moment.timestamp()
            return self._starts[text]
        if zone is None:
            raise _UnusableError(Reason.UNKNOWN_DETECTOR, "its detector is on no corridor")
        first, second = (moment.replace(tzinfo=zone, fold=fold).timestamp() for fold in (0, 1))
        if first != second:
            detail = f'"{text}" falls in a clock change in {zone.key}. Send times with an offset'
            raise _UnusableError(Reason.WRONG_SHAPE, detail)
        return first


def _items(value: bytes | None, offset: int, rejects: list[Reject]) -> Iterator[tuple[Any, bytes]]:
    """Each item of a record with its JSON. Python's parser also reads the NaN that it writes."""
    try:
        parsed = json.loads(value or b"")
        items = parsed if isinstance(parsed, list) else [parsed]
        contents = [json.dumps(item).encode() for item in items]
    except (ValueError, RecursionError) as error:
        rejects.append(Reject(Reason.UNDECODABLE, f"not JSON: {error}", offset, value or b""))
    else:
        yield from zip(items, contents, strict=True)


def _check_speed(item: Any) -> None:
    speed = item.get("speed_mph") if isinstance(item, dict) else None
    if type(speed) is int:
        speed = float(max(-1e300, min(speed, 1e300)))
    if type(speed) is float and (fault := speed_fault(speed)):
        raise _UnusableError(Reason.BAD_SPEED, fault)


def _reject(fault: BaseException, offset: int, content: bytes) -> Reject:
    if isinstance(fault, _UnusableError):
        return Reject(fault.reason, fault.detail, offset, content)
    return Reject(Reason.WRONG_SHAPE, str(fault), offset, content)
