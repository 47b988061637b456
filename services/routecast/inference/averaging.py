"""The route's predictive averaged over the posterior, beside the plug-in one."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from routecast.inference.scoring import Target, coverage_90, forecast, uniformity
from routecast.inference.series import Parameters, Series

AVERAGED_DRAWS = 200


@dataclass(frozen=True, slots=True)
class Calibration:
    """Of next-period forecasts of the route's time, on the periods that were sampled from."""

    periods: int
    segments: int  # those summed: the route's, less any that seldom report
    coverage_90: float
    ks_statistic: float
    ks_p_value: float
    log_likelihood: float


def calibration(series: Series, draws: Sequence[Parameters], target: Target) -> Calibration:
    """Of the equal mixture of the draws' forecasts. One draw gives a plug-in forecast."""
    pit, density = np.zeros(target.rows.size), np.full(target.rows.size, -np.inf)
    for at in draws:
        said = forecast(series, at, target)
        pit += said.cdf(target.minutes) / len(draws)
        density = np.logaddexp(density, said.logpdf(target.minutes))
    log_likelihood = float((density - np.log(len(draws))).sum())
    return Calibration(
        pit.size, target.columns.size, coverage_90(pit), *uniformity(pit), log_likelihood
    )
