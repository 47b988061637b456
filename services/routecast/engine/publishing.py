"""Turns distributions into the parts of a forecast message."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any

import numpy as np

from routecast.model.arrays import LEVELS
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.outlook import Outlook

_LEVEL_NAMES = tuple(f"{level:g}" for level in LEVELS)
_DECIMALS = 8  # six significant digits down to a route of under a second


def plain_minutes(seconds: int) -> int | float:
    return seconds // 60 if seconds % 60 == 0 else seconds / 60


def gamma_outlook(horizons: Sequence[CompoundGamma], on_time_minutes: float) -> Outlook:
    return Outlook(
        quantile_minutes=np.array([route.quantile(LEVELS) for route in horizons]),
        mean_minutes=np.array([route.mean() for route in horizons]),
        on_time_probability=np.array([route.cdf(on_time_minutes) for route in horizons]),
    )


class Horizons:
    """A corridor's horizons, ready to label an outlook."""

    def __init__(self, periods: Sequence[int], period_seconds: int) -> None:
        self._minutes = [plain_minutes(ahead * period_seconds) for ahead in periods]
        self._leads = [timedelta(seconds=(ahead - 1) * period_seconds) for ahead in periods]

    def describe(
        self, outlook: Outlook, as_of: datetime, free_flow_minutes: float
    ) -> list[dict[str, Any]]:
        """The fields of each HorizonForecast; the message validates them in one pass."""
        # A tiny alpha gives tails beyond what a float holds, and JSON has no infinity.
        bounded = np.minimum(np.maximum(outlook.quantile_minutes, 10.0**-_DECIMALS), 1e15)
        return [
            {
                "horizon_minutes": minutes,
                "target_start": as_of + lead,
                "quantile_minutes": dict(zip(_LEVEL_NAMES, quantiles, strict=True)),
                "mean_minutes": mean if mean < math.inf else None,
                "planning_time_index": quantiles[18] / free_flow_minutes,
                "buffer_index": quantiles[18] / quantiles[9] - 1,
                "on_time_probability": probability,
            }
            for minutes, lead, quantiles, mean, probability in zip(
                self._minutes,
                self._leads,
                bounded.round(_DECIMALS).tolist(),
                outlook.mean_minutes.tolist(),
                outlook.on_time_probability.tolist(),
                strict=True,
            )
        ]
