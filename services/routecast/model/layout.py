"""How a corridor's detectors have changed since its state was saved."""

from typing import NamedTuple

import numpy as np

from routecast.model.arrays import Integers
from routecast.model.profile import Profile


class Layout(NamedTuple):
    same: bool  # in detectors and lengths
    places: Integers  # (m,), each segment's place then, or -1 if it is new
    profile: Profile  # of each of today's segments


def nearest_kept(places: Integers) -> Integers:
    """Those places, with that of the nearest kept segment for each new one.

    >>> nearest_kept(np.array([-1, 4, -1, -1, 6])).tolist()
    [4, 4, 4, 6, 6]
    """
    kept = np.flatnonzero(places >= 0)
    nearest: Integers = places[kept[np.abs(np.arange(len(places))[:, None] - kept).argmin(axis=1)]]
    return nearest
