"""Student's t with four degrees of freedom. It has closed forms, and SciPy is slow to import."""

import numpy as np

from routecast.model.arrays import Floats


def cdf(t: Floats) -> Floats:
    u = t / np.sqrt(4 + t**2)
    return 0.5 + u * (3 - u**2) / 4


def quantile(level: Floats) -> Floats:
    """
    >>> quantile(np.array([0.025, 0.5, 0.95])).round(4).tolist()  # as in any table
    [-2.7764, 0.0, 2.1318]
    >>> cdf(quantile(np.array([0.01, 0.7]))).round(12).tolist()
    [0.01, 0.7]
    """
    u = 2 * np.sin(np.arcsin(2 * level - 1) / 3)
    t: Floats = 2 * u / np.sqrt(1 - u**2)
    return t
