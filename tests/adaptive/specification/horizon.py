"""One target at one horizon: from a baseline and features to quantiles, and what it learns."""

import numpy as np
from scipy import stats

from routecast.model import limits, ridge
from routecast.model.adaptive import calibration as c
from routecast.model.adaptive import regression as r
from routecast.model.adaptive.features import JAM, MAX_TREND, TRENDS
from routecast.model.limits import HIGH, KNOTS, LOW, MIDDLE

EDGES = np.sinh(c.BIN_WIDTH * (np.arange(c.BINS + 1) - c.BINS / 2))
PRIOR_COUNTS = c.PRIOR_EXAMPLES * np.diff(stats.t(4, scale=c.PRIOR_WIDTH).cdf(EDGES))


def volatilities(values, table):
    floors, units = np.array([*table.values()]).T
    return np.log(floors + np.minimum(np.abs(values), MAX_TREND) / units)


def bent(distance):
    return np.arcsinh(c.BEND * distance) / c.BEND


def limited(logs, best, worst):
    def drawn_in(excess, most):
        excess = np.maximum(excess, 0)
        return excess / np.hypot(1, excess / most)

    above = drawn_in(logs - worst, np.log(limits.BEYOND_WORST))
    return np.clip(logs, best, worst) + above - drawn_in(best - logs, np.log(limits.BEYOND_BEST))


class Ridge:
    def __init__(self, prior, penalty):
        self.prior, self.penalty = np.array(prior, float), np.array(penalty, float)
        self.b, self.xx, self.xy = self.prior, np.zeros((len(prior),) * 2), np.zeros(len(prior))

    def learn(self, x, y, weight, keep, caution=1):
        self.xx, self.xy = keep * self.xx + weight * np.outer(x, x), keep * self.xy + weight * x * y
        left = self.xx + np.diag(caution * self.penalty)
        right = self.xy + caution * self.penalty * self.prior
        for _ in range(ridge.SWEEPS):  # Gauss-Seidel
            self.b = np.linalg.solve(np.tril(left), right - np.triu(left, 1) @ self.b)


class Horizon:
    def __init__(self, ahead_seconds, example_seconds, overlap, zones):
        self.length = length = np.clip(ahead_seconds / 300, 1, 24)
        self.keep = 1 - 1 / max(r.MEMORY_EXAMPLES, r.MEMORY_SECONDS / example_seconds)
        self.caution = length ** np.array([r.LINEAR_CAUTION, r.SCALE_CAUTION])
        self.caution_kept = np.exp(-example_seconds / r.CAUTION_SECONDS)
        self.recent = r.FIRST_SCALE * length**r.SCALE_GROWTH
        self.familiar = r.FIRST_FAMILIAR
        self.linear = Ridge([0] * len(TRENDS), [r.LINEAR_PENALTY] * len(TRENDS))
        self.mix = Ridge(*zip(*r.MIX.values(), strict=True))
        priors = [r.SCALE_PRIOR.get(name, 0) for name in r.SCALE_INPUTS[1:]]
        penalties = [r.CONSTANT_PENALTY] + [r.SCALE_PENALTY] * len(priors)
        self.scale = Ridge([np.log(self.recent), *priors], penalties)
        self.by_zone, self.zone_squares = np.zeros(zones), np.zeros(zones)
        self.worth = overlap**-0.5
        self.counts, self.stretch = np.zeros((c.REGIMES, c.BINS)), np.zeros((c.REGIMES, 2))

    def predict(self, level, free, baseline, trends, volatile, zone_changes, uncertainty):
        """Log pace at KNOTS, and a function that learns from the outcome."""
        base, rise, fall, news = baseline
        straight = self.linear.b @ trends
        mixed = np.clip([straight - base, news, rise - fall], -MAX_TREND, MAX_TREND)
        change = base + self.mix.b @ mixed + self.by_zone @ zone_changes
        most_gain = np.clip(level - free + r.BELOW_FREE, r.BELOW_FREE, r.MAX_CHANGE)
        change = np.clip(change, -most_gain, r.MAX_CHANGE)
        risks = volatilities([rise + fall, change, straight - base, self.recent], r.RISKS)
        scaled = np.r_[1, volatile, risks]
        unusual = trends[TRENDS.index("above the profile")]
        least = r.NOVELTY_SCALE * self.length**r.NOVELTY_GROWTH * (unusual - self.familiar)
        scale = np.clip(max(np.exp(self.scale.b @ scaled), least), r.MIN_SCALE, r.MAX_SCALE)

        feared = min((level + change + rise - free) / JAM, r.FEARED_REGIME)
        position = (max((level - free) / JAM, feared) - c.REGIME_START) / c.REGIME_STEP
        shares = np.maximum(1 - abs(np.clip(position, 0, c.REGIMES - 1) - np.arange(c.REGIMES)), 0)
        errors = shares @ [self.knots(regime) for regime in range(c.REGIMES)]
        median, distances = scale * errors[MIDDLE], scale * (errors - errors[MIDDLE])
        interval = median + bent(distances[[LOW, HIGH]])
        widened = np.sign(distances) * np.hypot(distances, uncertainty * stats.norm.ppf(KNOTS))

        def learn(outcome):
            moved, keep = outcome - level, self.keep
            miss = moved - change
            weight = self.weight(trends, moved - straight, scale)
            self.linear.learn(trends, moved, weight, keep, self.caution[0])
            self.mix.learn(mixed, moved - base, self.weight(mixed, miss, scale), keep)
            self.learn_zones(zone_changes, miss, self.weight(zone_changes, miss, scale))
            size = np.log(abs(miss) + r.SCALE_FLOOR * scale + r.MIN_SCALE)
            weight = np.sqrt(min(scale / r.ORDINARY_SCALE, r.MAX_SCALE_WEIGHT))
            self.scale.learn(scaled, size, weight, keep, self.caution[1])
            self.caution = 1 + self.caution_kept * (self.caution - 1)
            self.recent += r.RECENT_RATE * (abs(miss) - self.recent)
            rate = r.FAMILIAR_RATE if unusual > self.familiar else 1 - keep
            self.familiar += rate * (unusual - self.familiar)
            self.calibrate(shares, miss, scale, interval)

        return level + change + median + bent(widened), learn

    def weight(self, x, error, scale):
        robust = r.WEIGHT / max(scale + r.QUIETEST, abs(error) / r.HUBER)
        return min(robust, r.MAX_LEVERAGE / self.length / (x @ x + 1e-12))

    def learn_zones(self, x, error, weight):
        self.zone_squares *= self.keep
        gain = weight * x / (self.zone_squares + r.ZONE_PENALTY * self.length**2)
        self.by_zone = self.by_zone + gain / (1 + gain @ x) * error
        self.zone_squares += weight * x**2

    def knots(self, regime):
        counts = self.counts[regime] + PRIOR_COUNTS
        errors = np.interp(KNOTS, np.r_[0, np.cumsum(counts)] / counts.sum(), EDGES)
        trust = counts.sum() / (counts.sum() + c.MEDIAN_EXAMPLES / self.worth)
        stretch = np.exp(self.stretch[regime][(KNOTS > 0.5).astype(int)])
        return trust * errors[MIDDLE] + stretch * (errors - errors[MIDDLE])

    def calibrate(self, shares, miss, scale, interval):
        self.counts *= 1 - shares[:, None] / c.MEMORY_EXAMPLES
        examples = c.PRIOR_EXAMPLES + self.counts.sum(axis=1)
        unbent = np.sinh(c.BEND * miss) / c.BEND / scale
        self.counts[:, np.searchsorted(EDGES[1:-1], unbent, "right")] += self.worth * shares
        rate = c.STRETCH_RATE + c.EARLY_STRETCH_RATE * c.PRIOR_EXAMPLES / examples
        missed = np.array([miss < interval[0], miss > interval[1]])
        moved = self.stretch + np.outer(self.worth * shares * rate, missed - c.MISS_RATE)
        self.stretch = np.clip(moved, -c.MAX_STRETCH, c.MAX_STRETCH)
