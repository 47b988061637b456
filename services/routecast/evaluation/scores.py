"""Scores of a set of forecasts against what happened.

Brier      = mean (on-time probability - [actual <= on-time limit])^2
Ljung-Box  = n (n + 2) r^2 / (n - 1) ~ chi-square(1),  r the PIT's lag-1 autocorrelation
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import special, stats

from routecast.evaluation.cases import Cases
from routecast.evaluation.predictions import Predictions
from routecast.inference.scoring import crps
from routecast.model.arrays import Flags, Floats, Integers

MIN_PAIRS = 3


@dataclass(frozen=True, slots=True)
class Score:
    """The names are public, in `backtest --json`. None means not defined for these forecasts."""

    periods: int
    crps_minutes: float
    crps_ratio: float | None  # to persistence's on the same periods
    mean_log_likelihood: float | None
    coverage_50: float
    coverage_90: float
    width_50_minutes: float
    width_90_minutes: float
    ks_statistic: float
    ks_p_value: float
    pit_autocorrelation: float | None
    ljung_box_statistic: float | None
    ljung_box_p_value: float | None
    brier_score: float


def serial_dependence(pit: Floats, index: Integers) -> tuple[float, float, float] | None:
    """Lag-1 autocorrelation, Ljung-Box statistic and its p-value, over adjacent periods only."""
    adjacent = np.diff(index) == 1
    pairs = int(adjacent.sum())
    if pairs < MIN_PAIRS or np.ptp(pit) < 1e-12:
        return None
    centred, n = pit - pit.mean(), pairs + 1
    r = float((centred[:-1] * centred[1:])[adjacent].sum() / (n * centred.var()))
    statistic = n * (n + 2) * r**2 / pairs
    return r, statistic, float(special.chdtrc(1, statistic))


def score(
    said: Predictions, yardstick: Predictions, cases: Cases, index: Integers, chosen: Flags
) -> Score:
    """Over the `chosen` cases. `index` (n,) numbers their target periods."""
    quantiles, actual = said.quantile_minutes[chosen], cases.actual_minutes[chosen]
    loss = float(crps(quantiles, actual).mean())
    yardstick_loss = float(crps(yardstick.quantile_minutes[chosen], actual).mean())
    likelihood = math.nan if said.log_density is None else float(said.log_density[chosen].mean())
    coverage_50, width_50 = _interval(quantiles[:, 4], quantiles[:, 14], actual)
    coverage_90, width_90 = _interval(quantiles[:, 0], quantiles[:, 18], actual)
    uniformity = stats.ks_1samp(said.pit[chosen], stats.uniform.cdf)
    serial = serial_dependence(said.pit[chosen], index[chosen]) or (None, None, None)
    on_time = actual <= cases.on_time_minutes[chosen]
    return Score(
        periods=actual.size,
        crps_minutes=loss,
        crps_ratio=loss / yardstick_loss if yardstick_loss > 1e-12 else None,
        mean_log_likelihood=likelihood if math.isfinite(likelihood) else None,
        coverage_50=coverage_50,
        coverage_90=coverage_90,
        width_50_minutes=width_50,
        width_90_minutes=width_90,
        ks_statistic=float(uniformity.statistic),
        ks_p_value=float(uniformity.pvalue),
        pit_autocorrelation=serial[0],
        ljung_box_statistic=serial[1],
        ljung_box_p_value=serial[2],
        brier_score=float(((said.on_time_probability[chosen] - on_time) ** 2).mean()),
    )


def _interval(low: Floats, high: Floats, actual: Floats) -> tuple[float, float]:
    return float(((low <= actual) & (actual <= high)).mean()), float((high - low).mean())
