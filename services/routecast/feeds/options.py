"""What the user says about a feed, where its content does not."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path


@dataclass(frozen=True, slots=True)
class FeedOptions:
    """None means: take it from the content, or stop and name the flag."""

    timezone: str | None = None
    unit: str | None = None
    day_first: bool | None = None
    columns: Mapping[str, str] = field(default_factory=dict)
    sites: Path | None = None
