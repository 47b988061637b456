"""The one shape that every format is brought into."""

import numpy as np
from numpy.typing import NDArray

from routecast.errors import InputError
from routecast.feeds.limits import MAX_DETECTOR_IDS

WHOLE_STATION = -1  # as a lane
ROW = np.dtype(
    [
        ("start", "f8"),  # epoch seconds
        ("speed", "f8"),  # mph; NaN stands for unknown, here and below
        ("interval", "f8"),
        ("volume", "f8"),
        ("occupancy", "f8"),
        ("travel", "f8"),  # seconds over a link
        ("position", "u4"),
        ("detector", "i4"),  # a number from `Names`
        ("lane", "i4"),
        ("source", "i4"),
    ]
)
MEASURED = ("speed", "travel", "volume", "occupancy")
Rows = NDArray[np.void]
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]


class Names(dict[str, int]):
    """Numbers each detector id and lane name, in order of first appearance."""

    def __missing__(self, name: str) -> int:
        if len(self) >= MAX_DETECTOR_IDS:
            raise InputError(
                f"The input has more than the limit of {MAX_DETECTOR_IDS:,} detector ids. "
                "If the wrong column was taken for them, pass --column detector=NAME."
            )
        self[name] = len(self)
        return len(self) - 1


def blank_rows(count: int) -> Rows:
    row = np.zeros(1, ROW)
    for name in (*MEASURED, "interval"):
        row[name] = np.nan
    row["lane"] = WHOLE_STATION
    return np.tile(row.view(np.uint8), count).view(ROW)


def blank(rows: Rows, which: Flags) -> None:
    """These rows stay as a sign of life, with nothing measured."""
    for name in MEASURED:
        rows[name][which] = np.nan


def joined(parts: list[Rows]) -> Rows:
    # As bytes: NumPy would copy field by field.
    return np.concatenate([part.view(np.uint8) for part in parts]).view(ROW)


def series_of(rows: Rows) -> Integers:
    """One number for each lane of each detector."""
    return np.asarray((rows["detector"].astype(np.int64) << 32) + rows["lane"] + 1)
