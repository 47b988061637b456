"""Weighted ridge regressions side by side, that forget slowly.

S <- keep S + w x x',    s <- keep s + w x y,    (S + P) coefficients = s + P prior
"""

import numpy as np

from routecast.model.arrays import Floats
from routecast.model.compiled import helper

SWEEPS = 2
COEFFICIENT, PRIOR, PENALTY = -3, -2, -1


class Ridge:
    """The state of n regressions on k inputs. The penalty P never fades.

    Each example is followed by sweeps of Gauss-Seidel from the last solution. Unlike recursive
    least squares, that cannot wind up on inputs that stand still for months.
    """

    def __init__(self, prior: Floats, penalty: Floats) -> None:
        count, size = prior.shape
        # One array, so that a kernel takes it as one argument. For each input: its row of S,
        # then s, the coefficient, the prior and the penalty.
        self.table = np.zeros((count, size, size + 4))
        self.table[..., COEFFICIENT] = self.table[..., PRIOR] = prior
        self.table[..., PENALTY] = penalty
        self.state = {
            "sums": self.table[..., : size + 1],
            "coefficients": self.table[..., COEFFICIENT],
        }

    def forget(self) -> None:
        self.state["sums"].fill(0)
        self.table[..., COEFFICIENT] = self.table[..., PRIOR]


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
            for j in range(size):
                slack -= table[i, j] * table[j, COEFFICIENT]
            table[i, COEFFICIENT] += slack / (table[i, i] + penalty)
