"""Weighted ridge regressions, one for each horizon, that forget slowly."""

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.compiled import kernel


class Ridge:
    """Coefficients are pulled towards `prior` by `penalty`, which never fades.

    Each example is followed by sweeps of Gauss-Seidel from the last solution. Unlike recursive
    least squares, that cannot wind up on inputs that stand still for months.
    """

    def __init__(self, prior: Floats, penalty: Floats, keep: Floats) -> None:
        self._prior, self._penalty, self._keep = prior, penalty, keep
        horizons, size = prior.shape
        self._sums = np.zeros((horizons, size, size + 1))  # X'WX, with X'Wy as a last column
        self.coefficients = prior.copy()
        self.state = {"sums": self._sums, "coefficients": self.coefficients}

    def learn(self, inputs: Floats, first: int, targets: Floats, weights: Floats) -> None:
        """From the columns of `inputs` (H, n) that start at `first`, where the weight is not 0."""
        _learn(
            self._prior, self._penalty, self._keep, self._sums, self.coefficients,
            inputs, first, targets, weights,
        )  # fmt: skip


SWEEPS = 2


@kernel
def _learn(
    prior: Floats,
    penalty: Floats,
    keep: Floats,
    sums: Floats,
    coefficients: Floats,
    inputs: Floats,
    first: int,
    targets: Floats,
    weights: Floats,
) -> None:
    horizons, size = prior.shape
    for h in range(horizons):
        if weights[h] == 0:
            continue
        for i in range(size):
            weighted = weights[h] * inputs[h, first + i]
            for j in range(size):
                sums[h, i, j] = keep[h] * sums[h, i, j] + weighted * inputs[h, first + j]
            sums[h, i, size] = keep[h] * sums[h, i, size] + weighted * targets[h]
        for _ in range(SWEEPS):
            for i in range(size):
                slack = sums[h, i, size] + penalty[i] * (prior[h, i] - coefficients[h, i])
                for j in range(size):
                    slack -= sums[h, i, j] * coefficients[h, j]
                coefficients[h, i] += slack / (sums[h, i, i] + penalty[i])
