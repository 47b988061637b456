"""What the user says about a feed, where its content does not."""

import codecs
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal
from zoneinfo import ZoneInfo, ZoneInfoNotFoundError

from routecast.errors import ConfigError
from routecast.feeds.values.units import speed_unit
from routecast.readings import MAX_INTERVAL_SECONDS


@dataclass(frozen=True, slots=True)
class FeedOptions:
    """None means: take it from the content, or stop and name the flag."""

    timezone: str | None = None
    unit: str | None = None
    day_first: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)  # role: the column's name
    sites: Path | None = None
    stamps: Literal["start", "end"] | None = None
    interval_seconds: float | None = None
    encoding: str | None = None
    decimal: Literal["point", "comma"] | None = None
    sheet: str | None = None
    keep_imputed: bool = False
    validated_only: bool = False

    def __post_init__(self) -> None:
        if self.timezone is not None:
            try:
                ZoneInfo(self.timezone)
            except (ZoneInfoNotFoundError, ValueError, OSError):
                raise ConfigError(
                    f'--timezone "{self.timezone}" is not an IANA zone, such as America/Chicago.'
                ) from None
        if self.unit is not None and speed_unit(self.unit) is None:
            raise ConfigError(f'--unit "{self.unit}" is not one of mph, km/h and m/s.')
        seconds = self.interval_seconds
        if seconds is not None and not 0 < seconds <= MAX_INTERVAL_SECONDS:
            raise ConfigError("--interval-seconds must be above zero, and a day at most.")
        if self.encoding is not None:
            try:
                "a".encode(self.encoding)
                codecs.getincrementaldecoder(self.encoding)
            except (LookupError, ValueError):
                raise ConfigError(
                    f'--encoding "{self.encoding}" is not known. Try utf-8 or windows-1252.'
                ) from None
