"""A corridor's message after each closed period: what its detectors measured."""

from collections.abc import Sequence
from datetime import datetime
from typing import TypeVar

import msgspec

from routecast.config import Corridor
from routecast.messages import RouteSpan, plain_minutes, to_json
from routecast.model.arrays import Floats

T = TypeVar("T")


class PeriodMessages:
    def __init__(self, corridor: Corridor) -> None:
        detectors = corridor.detectors
        routes = [
            RouteSpan(route_id=route.id, name=route.name, first=route.first, last=route.last)
            for route in corridor.all_routes
        ]
        fields = {
            "schema_version": 1,
            "corridor_id": corridor.id,
            "as_of": None,
            "period_minutes": plain_minutes(corridor.period_seconds),
            "timezone": corridor.timezone,
            "routes": routes,
            "detector_ids": corridor.detector_ids,
            "length_miles": corridor.length_miles,
            "speed_mph": None,
            "volume": None,
            "holidays": corridor.holidays,
            "extra_holidays": corridor.extra_holidays,
            "name": corridor.name,
            "units": corridor.units,
            "detector_names": _if_any([each.name for each in detectors]),
            "mileposts": _if_any([each.milepost for each in detectors]),
            "latitudes": _if_any([each.latitude for each in detectors]),
            "longitudes": _if_any([each.longitude for each in detectors]),
        }
        self._fields = {name: msgspec.Raw(to_json(value)) for name, value in fields.items()}

    def write(self, ends: Sequence[datetime], speed: Floats, volume: Floats) -> list[bytes]:
        """Of T periods, from tables (T, m). NaN becomes null."""
        return [
            to_json(self._fields | {"as_of": as_of, "speed_mph": speeds, "volume": volumes})
            for as_of, speeds, volumes in zip(ends, speed.tolist(), volume.tolist(), strict=True)
        ]


def _if_any(values: list[T | None]) -> list[T | None]:
    return values if values.count(None) < len(values) else []
