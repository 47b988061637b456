"""Online regressions for the location and scale of the change in log route time."""

import numpy as np
from scipy.special import stdtr, stdtrit

from routecast.model.arrays import LEVELS, Floats
from routecast.model.outlook import Outlook, RoutePeriod

FORMAT = 0
FEATURES = 6
SLOTS = 96
WARM_UP_PERIODS = 12
DEGREES = 4
SHAPE = stdtrit(DEGREES, LEVELS)


class AdaptiveForecaster:
    """One route's forecaster. Call `step` once per closed period, in order."""

    def __init__(
        self, length_miles: Floats, period_seconds: int, horizon_periods: tuple[int, ...]
    ) -> None:
        self._horizons = np.array(horizon_periods)
        self._seconds = period_seconds
        count, depth = len(horizon_periods), max(horizon_periods) + 1
        self._state: dict[str, np.ndarray] = {
            "format": np.array([FORMAT]),
            "seen": np.zeros(1),
            "profile": np.zeros((2, SLOTS)),
            "index": np.full(depth, -(2**62)),
            "level": np.zeros(depth),
            "features": np.zeros((depth, count, FEATURES)),
            "location": np.zeros((depth, count)),
            "gram": np.tile(0.05 * np.eye(FEATURES), (count, 1, 1)),
            "moment": np.zeros((count, FEATURES)),
            "scale": np.full((2, count), 0.03),
        }

    def step(self, period: RoutePeriod) -> Outlook | None:
        """Learn from the period and forecast from it. None while warming up."""
        s, horizons = self._state, self._horizons
        depth, each = len(s["index"]), np.arange(len(horizons))
        level = np.log(period.filled_minutes.sum()) + period.effect
        jam = float(np.clip((level - np.log(period.free_flow_minutes)) / 0.3, 0, 1))
        regime = int(jam > 0.7)
        rows = (period.index - horizons) % depth
        due = s["index"][rows] == period.index - horizons
        past, change = s["features"][rows, each] * due[:, None], level - s["level"][rows]
        s["gram"] += past[:, :, None] * past[:, None, :]
        s["moment"] += past * change[:, None]
        error = np.abs(change - s["location"][rows, each]) + 1e-4
        s["scale"][regime] += 0.05 * due * (error - s["scale"][regime])

        slots = (period.local_seconds + self._seconds * np.r_[0, horizons]) // 900 % SLOTS
        total, weight = s["profile"][:, slots]
        usual = (total + 0.01 * level) / (weight + 0.01)
        s["profile"][:, slots[0]] = 0.95 * s["profile"][:, slots[0]] + (level, 1)
        before = (period.index - 1) % depth
        last = level - s["level"][before] if s["index"][before] == period.index - 1 else 0.0
        row = period.index % depth
        features = s["features"][row]
        features[:, 0], features[:, 1], features[:, 2] = (
            last,
            usual[1:] - usual[0],
            level - usual[0],
        )
        features[:, 3:] = jam * features[:, :3]
        weights = np.linalg.solve(s["gram"], s["moment"][:, :, None])[:, :, 0]
        location = np.clip((weights * features).sum(axis=1), -1, 1)
        s["index"][row], s["level"][row], s["location"][row] = period.index, level, location
        s["seen"] += 1
        if s["seen"][0] < WARM_UP_PERIODS:
            return None
        centre, scale = level + location - period.effects_ahead, s["scale"][regime]
        quantiles = np.exp(centre[:, None] + scale[:, None] * SHAPE)
        on_time = stdtr(DEGREES, (np.log(period.on_time_minutes) - centre) / scale)
        return Outlook(quantiles, quantiles.mean(axis=1), on_time)

    def snapshot(self) -> dict[str, np.ndarray]:
        return {name: array.copy() for name, array in self._state.items()}

    def restore(self, saved: dict[str, np.ndarray]) -> None:
        self._state = dict(saved)
