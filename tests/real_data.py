"""Finds the real detector data, which is not part of the project."""

import os
from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parent.parent
REAL_DATA = Path(os.environ.get("ROUTECAST_REAL_DATA", ROOT.parent / "shared" / "data"))
CORRIDORS = ("utah-i15", "costa-mesa-i405", "westminster-i405")


def real(*parts):
    """A path in the real data. Skips the test if the data is not there."""
    path = REAL_DATA.joinpath(*parts)
    if not path.exists():
        pytest.skip("no real detector data: set ROUTECAST_REAL_DATA")
    return path
