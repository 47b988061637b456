"""ROUTECAST_READING_FORMAT: where an ATMS's own records keep the parts of a reading."""

from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import BaseModel, ConfigDict, Field, PositiveFloat, field_validator, model_validator

PER_SECOND = {
    "epoch_seconds": 1,
    "epoch_milliseconds": 10**3,
    "epoch_microseconds": 10**6,
    "epoch_nanoseconds": 10**9,
}
_TIME_FORMATS = ("iso", *PER_SECOND)


class ReadingFormat(BaseModel):
    """Fields go by name, with dots for nested ones."""

    model_config = ConfigDict(extra="forbid", frozen=True)

    records: str = ""  # the list that holds a record's readings, if there is one
    detector_id: str = "detector_id"
    timestamp: str = "timestamp"
    speed: str = "speed_mph"
    travel_time_seconds: str = "travel_time_seconds"
    volume: str = "volume"
    occupancy: str = "occupancy"
    interval_seconds: PositiveFloat | str = Field("interval_seconds", union_mode="left_to_right")
    speed_unit: Literal["mph", "km/h", "m/s"] = "mph"
    occupancy_unit: Literal["fraction", "percent"] = "fraction"
    time_format: str = "iso"
    time_marks: Literal["start", "end"] = "start"
    zone: ZoneInfo | None = Field(None, alias="timezone")
    no_data: tuple[float, ...] = ()

    @field_validator("no_data", mode="before")
    @classmethod
    def _listed(cls, value: object) -> object:
        return value if isinstance(value, list | tuple) else str(value).split(",")

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.time_format not in _TIME_FORMATS and "%" not in self.time_format:
            raise ValueError(f"time_format is one of {', '.join(_TIME_FORMATS)}, or for strptime")
        if self.speed == "speed_mph" and self.speed_unit != "mph":
            raise ValueError('with a speed_unit, "speed" must name a field other than speed_mph')
        return self
