"""Segment lengths. A detector's segment runs to the next; the last repeats the one before."""

import math
from collections.abc import Sequence
from itertools import pairwise
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from routecast.config.corridor import Detector

EARTH_RADIUS_MILES = 3958.7613
MAX_DERIVED_MILES = 100  # further apart, a slip of the decimal point is likelier


def haversine_miles(a: tuple[float, float], b: tuple[float, float]) -> float:
    """Great-circle distance between two (latitude, longitude) points in degrees."""
    lat_a, lon_a, lat_b, lon_b = map(math.radians, (*a, *b))
    h = (
        math.sin((lat_b - lat_a) / 2) ** 2
        + math.cos(lat_a) * math.cos(lat_b) * math.sin((lon_b - lon_a) / 2) ** 2
    )
    return 2 * EARTH_RADIUS_MILES * math.asin(min(1.0, math.sqrt(h)))


def segment_miles(detectors: Sequence["Detector"]) -> tuple[float, ...]:
    """A given length wins over mileposts, and mileposts over coordinates."""
    _check_mileposts_run_one_way(detectors)
    lengths = [here.given_miles or _distance(here, ahead) for here, ahead in pairwise(detectors)]
    last = detectors[-1]
    if last.given_miles is None and not lengths:
        raise ValueError(f'detector "{last.id}" is the only one, so it needs length_miles')
    return (*lengths, last.given_miles or lengths[-1])


def _distance(here: "Detector", ahead: "Detector") -> float:
    if here.milepost is not None and ahead.milepost is not None:
        miles = abs(ahead.milepost - here.milepost)
    elif here.coordinates and ahead.coordinates:
        miles = haversine_miles(here.coordinates, ahead.coordinates)
    else:
        raise ValueError(
            f'detector "{here.id}" has no length. Give it length_miles, or give both it and '
            f'"{ahead.id}" a milepost, or latitude and longitude'
        )
    if miles < 1e-6:
        raise ValueError(
            f'detectors "{here.id}" and "{ahead.id}" have the same milepost or coordinates. '
            f'Remove one, or give "{here.id}" length_miles'
        )
    if miles > MAX_DERIVED_MILES:
        raise ValueError(
            f'detectors "{here.id}" and "{ahead.id}" lie {miles:,.0f} miles apart. Check their '
            f'mileposts or coordinates, or give "{here.id}" length_miles'
        )
    return miles


def _check_mileposts_run_one_way(detectors: Sequence["Detector"]) -> None:
    direction = 0.0
    for here, ahead in pairwise(detectors):
        if here.given_miles or here.milepost is None or ahead.milepost is None:
            direction = 0.0  # mileposts may start again, as at a county line
            continue
        step = ahead.milepost - here.milepost
        if step * direction < 0:
            raise ValueError(
                f'the milepost of detector "{ahead.id}" turns back. List detectors in travel '
                f'order, or give "{here.id}" length_miles'
            )
        direction = step
