"""The conditional Gibbs sampler against a plain loop over periods, and at ten times the size.

Run as `python -m benchmarks.gibbs`. The data are simulated. Exits with 1 if a target is missed.
"""

import sys
import time
import tracemalloc

import numpy as np

from routecast.inference.gibbs import Gibbs, Schedule
from routecast.inference.plug_in import plug_in_rates
from routecast.inference.series import Parameters, Series
from tests.inference.simulation import simulate

PERIODS, SEGMENTS, ALPHA, GAMMA = 248, 16, 1.0, 0.7
PLAN = Schedule(chains=4, iterations=2500, burn_in=500, thin=2)
PLAIN_ITERATIONS = 400
MIN_SPEED_UP, MAX_GROWTH = 10, 12


def plain_loop(minutes, rates, iterations):
    """The paper's two steps, with NumPy across segments and Python across periods."""
    random, periods = np.random.default_rng(0), len(minutes)
    prior_rates, draws = 1 / rates, []
    first_rate = 2.5 / GAMMA * (minutes[0] @ rates) / (SEGMENTS * ALPHA)
    for _ in range(iterations):
        a, b, filtered = 2.5 / GAMMA, first_rate, []
        for y in minutes:
            a, b = GAMMA * a + SEGMENTS * ALPHA, GAMMA * b + y @ rates
            filtered.append((a, b))
        eta = [random.gamma(a, 1 / b)]
        for a, b in reversed(filtered[:-1]):
            eta.append(GAMMA * eta[-1] + random.gamma((1 - GAMMA) * a, 1 / b))
        rates = random.gamma(1 + periods * ALPHA, 1 / (prior_rates + np.array(eta[::-1]) @ minutes))
        draws.append(rates / rates.mean())
    return np.array(draws)


def problem(periods):
    seen, _ = simulate(0, periods, ALPHA, GAMMA, np.linspace(0.4, 1.6, SEGMENTS))
    rates = plug_in_rates(seen.minutes, np.ones(SEGMENTS))
    centre = Parameters(ALPHA, GAMMA, np.zeros(0), rates)
    return seen.minutes, rates, lambda: Gibbs(Series(seen), centre, []).run(PLAN, 0).rates


def best_cpu_seconds(work):
    """And the work's result."""
    times = []
    for _ in range(4):
        began = time.process_time()
        result = work()
        times.append(time.process_time() - began)
    return min(times), result


def peak_megabytes(work):
    tracemalloc.start()
    work()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def main():
    minutes, rates, small = problem(PERIODS)
    large = problem(10 * PERIODS)[2]
    iterations = PLAN.chains * PLAN.iterations
    plain, expected = best_cpu_seconds(lambda: plain_loop(minutes, rates, PLAIN_ITERATIONS))
    (fast, found), (longer, _) = best_cpu_seconds(small), best_cpu_seconds(large)
    np.testing.assert_allclose(found.mean(axis=(0, 1)), expected.mean(axis=0), rtol=0.02)
    plain, fast, longer = plain / PLAIN_ITERATIONS, fast / iterations, longer / iterations
    memory, more_memory = peak_megabytes(small), peak_megabytes(large)

    print(f"plain loop, {PERIODS} periods: {1e6 * plain:.0f} us an iteration")
    print(f"sampler, {PERIODS} periods: {1e6 * fast:.1f} us, {memory:.1f} MB")
    print(f"sampler, {10 * PERIODS} periods: {1e6 * longer:.1f} us, {more_memory:.1f} MB")
    print(f"speed-up {plain / fast:.1f} (at least {MIN_SPEED_UP})")
    print(f"at ten times the size: time x {longer / fast:.1f}, memory x {more_memory / memory:.1f}")
    growth = max(longer / fast, more_memory / memory)
    return plain / fast < MIN_SPEED_UP or growth > MAX_GROWTH


if __name__ == "__main__":
    sys.exit(main())
