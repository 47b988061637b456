"""What a corridor's detectors measured in each closed period."""

from datetime import UTC, datetime
from typing import TypeVar

import numpy as np
from msgspec.structs import replace

from routecast.config import Corridor
from routecast.engine.period import Speeds
from routecast.engine.results.types import PeriodResult
from routecast.messages import RouteSpan, plain_minutes
from routecast.model.arrays import Floats

T = TypeVar("T")


class PeriodResults:
    def __init__(self, corridor: Corridor) -> None:
        detectors, self._seconds = corridor.detectors, corridor.period_seconds
        self.unmeasured = PeriodResult(
            corridor_id=corridor.id,
            as_of=datetime.fromtimestamp(0, UTC),
            period_minutes=plain_minutes(corridor.period_seconds),
            timezone=corridor.timezone,
            routes=[
                RouteSpan(route_id=route.id, name=route.name, first=route.first, last=route.last)
                for route in corridor.all_routes
            ],
            detector_ids=corridor.detector_ids,
            length_miles=corridor.length_miles,
            speed_mph=[None] * len(detectors),
            volume=[None] * len(detectors),
            holidays=corridor.holidays,
            extra_holidays=corridor.extra_holidays,
            name=corridor.name,
            units=corridor.units,
            detector_names=_if_any([each.name for each in detectors]),
            mileposts=_if_any([each.milepost for each in detectors]),
            latitudes=_if_any([each.latitude for each in detectors]),
            longitudes=_if_any([each.longitude for each in detectors]),
        )

    def of(self, speeds: Speeds) -> list[PeriodResult]:
        ends = [datetime.fromtimestamp(at + self._seconds, UTC) for at in speeds.start.tolist()]
        rows = zip(ends, _with_nulls(speeds.mph), _with_nulls(speeds.volume), strict=True)
        return [
            replace(self.unmeasured, as_of=as_of, speed_mph=mph, volume=volume)
            for as_of, mph, volume in rows
        ]


def _with_nulls(table: Floats) -> list[list[float | None]]:
    cells = table.astype(object)
    cells[np.isnan(table)] = None
    rows: list[list[float | None]] = cells.tolist()
    return rows


def _if_any(values: list[T | None]) -> list[T | None]:
    return values if values.count(None) < len(values) else []
