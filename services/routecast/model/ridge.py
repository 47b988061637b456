"""Weighted ridge regressions side by side, that forget slowly.

S <- keep S + w x x',    s <- keep s + w x y,    (S + P) coefficients = s + P prior

The penalty P never fades. Each example is followed by sweeps of Gauss-Seidel from the last
solution. Unlike recursive least squares, that cannot wind up on inputs that stand still for months.
"""

import numpy as np

from routecast.model.arrays import Arrays, Floats
from routecast.model.compiled import helper

SWEEPS = 2
COEFFICIENT, PRIOR, PENALTY = -3, -2, -1


def new_tables(prior: Floats, penalty: Floats) -> Floats:
    """The state of n regressions on k inputs, from their priors (n, k).

    Each input has its row of S, then s, the coefficient, the prior and the penalty.
    """
    count, size = prior.shape
    tables = np.zeros((count, size, size + 4))
    tables[..., COEFFICIENT] = tables[..., PRIOR] = prior
    tables[..., PENALTY] = penalty
    return tables


def state_of(tables: Floats) -> Arrays:
    return {"sums": tables[..., :COEFFICIENT], "coefficients": tables[..., COEFFICIENT]}


@helper
def forget(table: Floats) -> None:
    for i in range(len(table)):
        for j in range(len(table) + 1):
            table[i, j] = 0.0
        table[i, COEFFICIENT] = table[i, PRIOR]


@helper
def predict(table: Floats, inputs: Floats) -> float:
    """`table` is one regression's."""
    total = 0.0
    for i in range(len(table)):
        total += table[i, COEFFICIENT] * inputs[i]
    return total


@helper
def learn(
    table: Floats, inputs: Floats, target: float, weight: float, keep: float, caution: float
) -> None:
    """`caution` multiplies the penalty."""
    size = len(table)
    for i in range(size):
        weighted = weight * inputs[i]
        for j in range(size):
            table[i, j] = keep * table[i, j] + weighted * inputs[j]
        table[i, size] = keep * table[i, size] + weighted * target
    for _ in range(SWEEPS):
        for i in range(size):
            penalty = caution * table[i, PENALTY]
            slack = table[i, size] + penalty * (table[i, PRIOR] - table[i, COEFFICIENT])
            # In two sums, with the coefficient that has just changed last, so that few steps wait.
            earlier = later = 0.0
            for j in range(i):
                earlier += table[i, j] * table[j, COEFFICIENT]
            for j in range(i, size):
                later += table[i, j] * table[j, COEFFICIENT]
            slack -= later + earlier
            table[i, COEFFICIENT] += slack / (table[i, i] + penalty)
