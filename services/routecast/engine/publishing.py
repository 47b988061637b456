"""Turns distributions into the parts of a forecast message."""

import math
from collections.abc import Sequence
from datetime import datetime, timedelta
from typing import Any, TypeVar

import numpy as np

from routecast.messages import HorizonForecast, Message
from routecast.model.arrays import LEVELS
from routecast.model.outlook import Outlook

M = TypeVar("M", bound=Message)

_LEVEL_NAMES = tuple(f"{level:g}" for level in LEVELS)
_STEPS_PER_MINUTE = 1e8  # six significant digits down to a route of under a second
_set = object.__setattr__


def built(kind: type[M], fields: dict[str, Any]) -> M:
    """A message from all of its fields, in their order, unchecked.

    Validation would take a fifth of the engine's time, and `model_construct` more.
    """
    message = kind.__new__(kind)
    _set(message, "__dict__", fields)
    _set(message, "__pydantic_fields_set__", set(fields))
    _set(message, "__pydantic_extra__", None)
    _set(message, "__pydantic_private__", None)
    return message


def plain_minutes(seconds: int) -> int | float:
    return seconds // 60 if seconds % 60 == 0 else seconds / 60


class Horizons:
    """A corridor's horizons, ready to label an outlook."""

    def __init__(self, periods: Sequence[int], period_seconds: int) -> None:
        self._minutes = [plain_minutes(ahead * period_seconds) for ahead in periods]
        self._leads = [timedelta(seconds=(ahead - 1) * period_seconds) for ahead in periods]

    def describe(
        self, outlook: Outlook, as_of: datetime, free_flow_minutes: float
    ) -> list[HorizonForecast]:
        # A tiny alpha gives tails beyond what a float holds, and JSON has no infinity.
        steps = np.rint(np.minimum(outlook.quantile_minutes, 1e15) * _STEPS_PER_MINUTE)
        return [
            built(
                HorizonForecast,
                {
                    "horizon_minutes": minutes,
                    "target_start": as_of + lead,
                    "quantile_minutes": dict(zip(_LEVEL_NAMES, quantiles, strict=False)),
                    "mean_minutes": mean if mean < math.inf else None,
                    "planning_time_index": quantiles[18] / free_flow_minutes,
                    "buffer_index": quantiles[18] / quantiles[9] - 1,
                    "on_time_probability": probability,
                },
            )
            for minutes, lead, quantiles, mean, probability in zip(
                self._minutes,
                self._leads,
                (np.maximum(steps, 1.0) / _STEPS_PER_MINUTE).tolist(),
                outlook.mean_minutes.tolist(),
                outlook.on_time_probability.tolist(),
                strict=True,
            )
        ]
