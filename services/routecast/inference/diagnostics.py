"""Summaries of draws, and whether the chains have mixed."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from routecast.model.arrays import Floats

INTERVAL = (0.025, 0.975)
# Vehtari, Gelman, Simpson, Carpenter and Bürkner's limits, which ArviZ recommends too.
MAX_R_HAT = 1.01
MIN_ESS_A_CHAIN = 100


@dataclass(frozen=True, slots=True)
class Estimate:
    """A posterior mean with its central 95% interval.

    `r_hat` is the rank-normalised split R-hat and `ess` the bulk effective sample size, as in
    ArviZ. Both are None for a value that was held fixed; `r_hat` also needs two chains.
    """

    mean: float
    low: float
    high: float
    r_hat: float | None
    ess: float | None


def estimate(draws: Floats) -> Estimate:
    """From draws (chains, draws)."""
    # Here, since it is slow to import and `fit` does not need it.
    from arviz_stats.base.array import array_stats

    if np.ptp(draws) <= 1e-13 * abs(value := float(draws[0, 0])):
        return Estimate(value, value, value, None, None)
    low, high = np.quantile(draws, INTERVAL).tolist()
    r_hat = float(array_stats.rhat(draws)) if len(draws) > 1 else None
    return Estimate(float(draws.mean()), low, high, r_hat, float(array_stats.ess(draws)))


def mixing_warnings(sampled: Mapping[str, Estimate], chains: int) -> list[str]:
    """`sampled` is by name, as the warning should say it."""
    faults = []
    if r_hats := {name: e.r_hat for name, e in sampled.items() if e.r_hat is not None}:
        name = max(r_hats, key=r_hats.__getitem__)
        if not r_hats[name] < MAX_R_HAT:
            faults.append(f"split R-hat is {r_hats[name]:.3f} for {name} (at most {MAX_R_HAT})")
    if sizes := {name: e.ess or 0.0 for name, e in sampled.items()}:
        name, needed = min(sizes, key=sizes.__getitem__), MIN_ESS_A_CHAIN * chains
        if not sizes[name] >= needed:
            faults.append(
                f"the effective sample size is {sizes[name]:.0f} for {name} (at least {needed})"
            )
    if faults:
        return [
            f"The chains have not mixed: {', and '.join(faults)}. Do not rely on the intervals. "
            "Raise --iterations and --burn-in, or fix --alpha and --gamma at what fit finds."
        ]
    return ["One chain cannot show that it has mixed. Use --chains 4."] if chains == 1 else []
