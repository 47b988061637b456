"""The Stevenson Expressway northbound, from the paper's table of segments."""

from zoneinfo import ZoneInfo

import numpy as np

ZONE = ZoneInfo("America/Chicago")
PERIOD_SECONDS = 300

# Detector, miles to the next one, and mean speed on the Wednesdays of 2019 from 2 to 8 pm.
_SEGMENTS = (
    ("6030", 0.853, 28.5),
    ("6031", 0.632, 17.1),
    ("6032", 0.313, 21.2),
    ("6033", 0.949, 19.8),
    ("6034", 0.031, 20.4),
    ("6035", 0.239, 16.6),
    ("6036", 0.370, 20.3),
    ("6037", 0.666, 14.7),
    ("6038", 0.536, 15.0),
    ("6039", 0.400, 22.0),
    ("6040", 0.565, 19.2),
    ("6041", 0.539, 19.4),
    ("6042", 0.555, 20.9),
    ("6043", 0.547, 20.5),
    ("6044", 0.530, 16.6),
    ("6045", 0.530, 23.3),
)
DETECTOR_IDS = tuple(row[0] for row in _SEGMENTS)
LENGTH_MILES = np.array([row[1] for row in _SEGMENTS])
AFTERNOON_MPH = np.array([row[2] for row in _SEGMENTS])

_ROUTES = (
    ("i55-north", "I-55 north (simulated)", "6030", "6045"),
    ("i55-west-half", "I-55 north, west half (simulated)", "6030", "6037"),
    ("i55-east-half", "I-55 north, east half (simulated)", "6038", "6045"),
)


def i55_config_text() -> str:
    """The corridor file for `simulate`'s readings: the whole road, and each half of it."""
    lines = [
        "# Lengths are from Sokolov and Soyer, arXiv 2602.07170. The traffic is simulated.",
        "[[corridors]]",
        'id = "i55-north"',
        'name = "I-55 northbound, Chicago (simulated)"',
        f'timezone = "{ZONE.key}"',
        f"period_minutes = {PERIOD_SECONDS // 60}",
        "detectors = [",
        *(f'  {{ id = "{name}", length_miles = {miles} }},' for name, miles, _ in _SEGMENTS),
        "]",
    ]
    for route in _ROUTES:
        keys = zip(("id", "name", "first", "last"), route, strict=True)
        lines += ["", "[[corridors.routes]]", *(f'{key} = "{value}"' for key, value in keys)]
    return "\n".join(lines) + "\n"
