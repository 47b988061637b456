"""What was said of the whole road at each lead, kept until its outcome is known."""

from typing import NamedTuple

import numpy as np

from routecast.model.adaptive.steps import NEVER
from routecast.model.arrays import Arrays, Integers, Records, Singles
from routecast.model.compiled import inlined

SLOTS = 12  # a lead of more periods than this keeps only every nth forecast
TRENDS, VOLATILITIES = 18, 13  # the inputs of regression.py

# Paces are logs. A record is written in this order, by regression.py and then calibration.py.
SAID = np.dtype(
    [
        ("period", np.int64),  # that it is a forecast of
        ("summed", float),  # the pace that the network's zones add up to
        ("trends", np.float32, (TRENDS,)),
        ("corrected", float),  # that pace after the regression
        ("median", float),  # and after the anchor
        ("volatilities", np.float32, (VOLATILITIES,)),
        ("scale", float),
        ("regime", float),  # from 0 in free flow to 2 in a jam
        ("low", float),  # the 90% interval, less the median
        ("high", float),
    ]
)


class Waiting(NamedTuple):
    leads: Integers  # (L,)
    said: Records  # (L, SLOTS + 1); the last slot is for a forecast that is not kept
    by_zone: Singles  # (L, SLOTS + 1, Z), `Trends.by_zone` as it was

    @classmethod
    def new(cls, leads: Integers, zones: int) -> "Waiting":
        said = np.zeros((len(leads), SLOTS + 1), SAID)
        said["period"] = NEVER
        return cls(leads, said, np.zeros((*said.shape, zones), np.float32))

    @property
    def state(self) -> Arrays:
        return {"by_zone": self.by_zone} | {name: self.said[name] for name in SAID.names or ()}


@inlined
def periods_apart(lead_periods: int) -> int:
    return -(-lead_periods // SLOTS)


@inlined
def slot_of(lead_periods: int, made: int) -> int:
    """Where the forecast goes that is made after this period."""
    apart = periods_apart(lead_periods)
    return made // apart % SLOTS if made % apart == 0 else SLOTS
