"""The whole road at one lead: its correction, its scale, its quantiles, and what they learn."""

import numpy as np
from scipy import stats

from routecast.model import limits, ridge
from routecast.model.adaptive import calibration as c
from routecast.model.adaptive import regression as r
from routecast.model.adaptive.trends import MAX_TREND
from routecast.model.scenarios import RANK_LEVELS

EDGES = np.sinh(c.BIN_WIDTH * (np.arange(c.BINS + 1) - c.BINS / 2))
PRIOR_COUNTS = c.PRIOR_EXAMPLES * np.diff(stats.t(4, scale=c.PRIOR_WIDTH).cdf(EDGES))
NORMAL = stats.norm.ppf(RANK_LEVELS)


def bent(distance):
    return np.arcsinh(2 * distance) / 2


def limited(ratios, least, most):
    def drawn_in(excess, room):
        excess = np.maximum(excess, 0)
        return excess / np.hypot(1, excess / room)

    above = drawn_in(ratios - most, most * (limits.BEYOND_WORST - 1))
    below = drawn_in(least - ratios, least * (1 - limits.BEYOND_BEST))
    return np.clip(ratios, least, most) + above - below


class Ridge:
    def __init__(self, prior, penalty):
        self.prior, self.penalty = np.broadcast_arrays(prior, penalty)
        self.b, self.xx, self.xy = self.prior, np.zeros((len(prior),) * 2), np.zeros(len(prior))

    def learn(self, x, y, weight, keep, caution):
        self.xx, self.xy = keep * self.xx + weight * np.outer(x, x), keep * self.xy + weight * x * y
        left = self.xx + np.diag(caution * self.penalty)
        right = self.xy + caution * self.penalty * self.prior
        for _ in range(ridge.SWEEPS):  # Gauss-Seidel
            self.b = np.linalg.solve(np.tril(left), right - np.triu(left, 1) @ self.b)


class Regressions:
    def __init__(self, length, example_seconds, zones):
        self.length, self.caution = length, 1.0
        self.keep = 1 - 1 / max(r.MEMORY_EXAMPLES, r.MEMORY_SECONDS / example_seconds)
        self.caution_kept = np.exp(-example_seconds / r.CAUTION_SECONDS)
        self.recent = r.FIRST_SCALE * length**r.SCALE_GROWTH
        self.a = Ridge(r.TREND_PRIOR, r.TREND_PENALTY * length)
        penalties = [r.CONSTANT_PENALTY] + [r.SCALE_PENALTY] * len(r.PRIORS)
        self.c = Ridge(np.r_[np.log(self.recent), r.PRIORS], penalties)
        self.d, self.zone_squares = np.zeros(zones), np.zeros(zones)

    def correction(self, trends, zone_changes):
        return r.SHRINK * self.a.b @ trends + self.d @ zone_changes

    def volatilities(self, sizes):
        return np.r_[
            1, np.log(r.FLOORS + np.minimum(abs(np.r_[sizes, self.recent]), MAX_TREND) / r.UNITS)
        ]

    def scale(self, volatilities):
        return np.clip(np.exp(self.c.b @ volatilities), r.MIN_SCALE, r.MAX_SCALE)

    def learn(self, said, outcome):
        miss, error, x = outcome - said.corrected, abs(outcome - said.median), said.zone_changes
        robust = r.WEIGHT / max(said.scale + r.QUIETEST, abs(miss) / r.HUBER)
        weight = min(robust, r.MAX_LEVERAGE / self.length / (said.trends @ said.trends + 1e-12))
        cautions = 1 + self.caution * (self.length ** np.array([1, 2]) - 1)
        self.a.learn(said.trends, outcome - said.summed, weight, self.keep, cautions[0])

        self.zone_squares *= self.keep
        gain = weight * x / (self.zone_squares + r.ZONE_PENALTY * self.length**2)
        self.d = self.d + gain / (1 + gain @ x) * miss
        self.zone_squares += weight * x**2

        size = np.log(error + r.SCALE_FLOOR * said.scale + r.MIN_SCALE)
        weight = np.sqrt(min(said.scale / r.ORDINARY_SCALE, r.MAX_SCALE_WEIGHT))
        self.c.learn(said.volatilities, size, weight, self.keep, cautions[1])
        self.recent += r.RECENT_RATE * (error - self.recent)
        self.caution *= self.caution_kept


class Calibration:
    def __init__(self, periods_ahead):
        self.worth = min(periods_ahead, c.MAX_OVERLAP) ** -0.5
        self.counts, self.stretch = (
            np.zeros((c.REGIMES, c.BINS)),
            np.c_[c.FIRST_STRETCH, c.FIRST_STRETCH],
        )

    def ratios(self, said, error):
        """The road's time over its median at RANK_LEVELS. Notes the interval in `said`."""
        counts = self.counts + PRIOR_COUNTS
        totals = counts.sum(axis=1)
        errors = np.interp(RANK_LEVELS, np.r_[0, np.cumsum(said.regimes / totals @ counts)], EDGES)
        median, examples = np.median(errors), said.regimes @ totals
        centre = said.scale * median * examples / (examples + c.MEDIAN_EXAMPLES / self.worth)
        stretch = np.exp(said.regimes @ self.stretch)[(RANK_LEVELS > 0.5).astype(int)]
        distances = said.scale * stretch * (errors - median)
        said.interval = bent(centre + np.interp([0.05, 0.95], RANK_LEVELS, distances))
        return np.exp(bent(centre + np.sign(NORMAL) * np.hypot(distances, error * NORMAL)))

    def learn(self, said, outcome):
        miss, shares = outcome - said.median, said.regimes
        self.counts *= 1 - shares[:, None] / c.MEMORY_EXAMPLES
        examples = c.PRIOR_EXAMPLES + self.counts.sum(axis=1)
        unbent = np.sinh(2 * miss) / 2 / said.scale
        self.counts[:, np.searchsorted(EDGES[1:-1], unbent, "right")] += self.worth * shares
        rate = c.STRETCH_RATE + c.EARLY_STRETCH_RATE * c.PRIOR_EXAMPLES / examples
        missed = np.array([miss < said.interval[0], miss > said.interval[1]])
        moved = self.stretch + np.outer(self.worth * shares * rate, missed - c.MISS_RATE)
        self.stretch = np.clip(moved, -c.MAX_STRETCH, c.MAX_STRETCH)
