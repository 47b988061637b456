"""An ATMS's own field names, units and time format, read as routecast's reading message."""

from datetime import UTC, datetime, timedelta
from typing import Any

from routecast.feeds.values.units import PER_MPH
from routecast.kafka.reading_format import PER_SECOND, ReadingFormat

_ABSENT: Any = object()
_OWN_NAMES = {"detector_id", "timestamp"}


class FieldMapping:
    def __init__(self, form: ReadingFormat) -> None:
        self._form = form

    def items(self, document: Any) -> list[Any]:
        """A record's readings. Those in a list also have the fields of what holds the list."""
        found = []
        for outer in document if isinstance(document, list) else [document]:
            inner = _field(outer, self._form.records) if self._form.records else None
            if isinstance(inner, list):
                top = self._form.records.partition(".")[0]
                shared = {k: v for k, v in outer.items() if k != top or v is not inner}
                found += [shared | each if isinstance(each, dict) else each for each in inner]
            else:
                found.append(outer)
        return found

    def message(self, item: Any) -> Any:
        """Raises ValueError. What is routecast's own already, as from `ingest`, stays as it is."""
        form = self._form
        speed, seconds = _field(item, form.speed), _field(item, form.travel_time_seconds)
        needed = {
            form.detector_id: _field(item, form.detector_id),
            form.timestamp: _field(item, form.timestamp),
            form.speed: seconds if speed is _ABSENT and not _has(item, "speed_mph") else speed,
        }
        if lacking := [name for name, value in needed.items() if value is _ABSENT]:
            if isinstance(item, dict) and item.keys() >= _OWN_NAMES | {"speed_mph"}:
                return item
            raise ValueError(f'it has no field "{lacking[0]}", see ROUTECAST_READING_FORMAT')
        if isinstance(form.interval_seconds, str):
            interval = _number(item, form.interval_seconds) or None  # Protobuf's "not set" is 0
        else:
            interval = form.interval_seconds
        occupancy, speed = _number(item, form.occupancy), _number(item, form.speed)
        if speed in form.no_data:
            speed = None
        return {
            "detector_id": needed[form.detector_id],
            "timestamp": self._start(needed[form.timestamp], interval),
            "speed_mph": speed and speed / PER_MPH[form.speed_unit],
            "interval_seconds": interval,
            "volume": self._measured(_number(item, form.volume), 1),
            "occupancy": self._measured(occupancy, 100 if form.occupancy_unit == "percent" else 1),
            "travel_time_seconds": self._measured(_number(item, form.travel_time_seconds), 1),
        }

    def _measured(self, value: float | None, per_unit: float) -> float | None:
        return None if value is None or value in self._form.no_data else value / per_unit

    def _start(self, stamp: Any, interval: float | None) -> str:
        form = self._form
        if form.time_marks == "end" and not interval:
            raise ValueError("a stamp that marks the end needs interval_seconds")
        try:
            moment = _moment(stamp, form.time_format)
            if form.zone and moment.tzinfo is None:
                moment = moment.replace(tzinfo=form.zone)
                if moment.utcoffset() != moment.replace(fold=1).utcoffset():
                    raise OverflowError("it falls in a clock change")
            if form.time_marks == "end":
                exact = moment.astimezone(UTC) if moment.tzinfo else moment
                moment = exact - timedelta(seconds=interval or 0)
        except (ValueError, TypeError, OverflowError, OSError) as error:
            cause = f'"{form.timestamp}" is {stamp!r:.80}, not a time as {form.time_format}'
            raise ValueError(f"{cause}: {error!s:.100}") from None
        return moment.isoformat()


def _moment(stamp: Any, time_format: str) -> datetime:
    """ISO 8601 is always taken: Avro's and Protobuf's own time types arrive as that."""
    try:
        if time_format in PER_SECOND and not isinstance(stamp, bool):
            return datetime.fromtimestamp(float(stamp) / PER_SECOND[time_format], UTC)
        if "%" in time_format:
            return datetime.strptime(str(stamp), time_format)
    except ValueError:
        if not (isinstance(stamp, str) and stamp[10:11] == "T"):
            raise
    if not isinstance(stamp, str) or len(stamp) <= len("2019-01-02"):
        raise ValueError("set time_format")
    return datetime.fromisoformat(stamp.upper())


def _has(item: Any, name: str) -> bool:
    return isinstance(item, dict) and name in item


def _field(item: Any, path: str) -> Any:
    if _has(item, path):
        return item[path]
    name, dot, rest = path.partition(".")
    if not (dot and _has(item, name)):
        return _ABSENT
    return None if item[name] is None else _field(item[name], rest)


def _number(item: Any, path: str) -> float | None:
    value = _field(item, path)
    if value is _ABSENT or value is None or value == "":
        return None
    try:
        if not isinstance(value, bool):
            return float(value)
    except (ValueError, TypeError, OverflowError):
        pass
    raise ValueError(f'"{path}" is {value!r:.80}, not a number')
