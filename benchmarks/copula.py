"""One route distribution: the closed form against a Gaussian copula's 50,000 draws.

Both are already fitted to a simulated week on 16 segments. Each gives the 19 quantiles and an
on-time probability.
"""

import sys
import time
import timeit

import numpy as np

from routecast import offline
from routecast.config import parse_config
from routecast.evaluation.static import COPULA_DRAWS, GaussianCopula
from routecast.model.arrays import LEVELS
from routecast.model.environment import Environment
from routecast.model.filter import GammaFilter
from routecast.simulation import i55_config_text, simulate

END = 1_750_000_200
ON_TIME_MINUTES = 12.0
TARGET = 5000


def cpu_seconds(work, number):
    return min(timeit.repeat(work, timer=time.process_time, number=number, repeat=5)) / number


def summary(sample):
    return np.quantile(sample, LEVELS), (sample <= ON_TIME_MINUTES).mean()


def main():
    corridor = parse_config(i55_config_text()).corridors[0]
    minutes = offline.history(corridor, simulate(END, 7, seed=0)).minutes
    minutes = minutes[~np.isnan(minutes).any(axis=1)]
    copula, random = GaussianCopula.fit(minutes), np.random.default_rng(0)
    model = GammaFilter(1.0, 0.7, 1 / minutes.mean(axis=0), Environment(10, 10))
    for period in minutes:
        model = model.update(period)

    def closed_form():
        route = model.predict().route()
        return route.quantile(LEVELS), route.cdf(ON_TIME_MINUTES)

    def simulated():
        return summary(copula.segment_minutes(copula.normal_scores(COPULA_DRAWS, random)).sum(0))

    ours, theirs = cpu_seconds(closed_form, 2000), cpu_seconds(simulated, 1)
    tabled = cpu_seconds(lambda: summary(copula.route_minutes(random)), 1)
    print(f"closed form                   {1e6 * ours:7.1f} us")
    print(f"copula, as the paper runs it  {1e3 * theirs:7.1f} ms  {theirs / ours:7,.0f} times")
    print(f"copula, tabled inverse CDFs   {1e3 * tabled:7.1f} ms  {tabled / ours:7,.0f} times")
    if theirs / ours < TARGET:
        sys.exit(f"The closed form must be {TARGET:,} times faster than the paper's copula.")


if __name__ == "__main__":
    main()
