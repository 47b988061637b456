"""The particle learner of one corridor.

A particle holds alpha, gamma, the environment's (a, b), and each rate's sufficient statistic
E_j = sum(eta y_j exp(beta'u)) / alpha, so that lambda_j ~ Gam(alpha k_j, alpha E_j) after k_j
periods. Dividing by alpha keeps E_j valid when alpha moves. Each period:

1. weight by the joint predictive, with eta integrated out and lambda at its mean k / E;
2. draw eta from its posterior, and add to E;
3. resample if the effective sample size is below half;
4. move alpha and gamma by Metropolis steps (see surface.py).
"""

import json
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import special

from routecast.errors import StateError
from routecast.model.arrays import Flags, Floats
from routecast.model.compound_gamma import CompoundGamma
from routecast.model.particles.bank import FilterBank
from routecast.model.particles.predictive import route_predictive
from routecast.model.particles.surface import HIGHEST, LOWEST, LikelihoodSurface, from_plane

VERSION = 1
WARM_UP_PERIODS = 12
MEMORY_PERIODS = 10_000  # plain sums until then, and slowly forgetting after
_SWEEPS_AFTER_RESAMPLING = 5
_MOVE_EVERY_PERIODS = 8


class ParticleLearner:
    """`alpha` and `gamma` only say where the particles start."""

    def __init__(
        self,
        length_miles: Floats,
        *,
        alpha: float,
        gamma: float,
        particles: int,
        seed: int,
        discount_gaps: bool,
    ) -> None:
        self._miles, self._discount_gaps = length_miles, discount_gaps
        self._random = np.random.default_rng(seed)
        hint = np.array([[math.log(alpha)], [special.logit(gamma)]])
        points = np.clip(hint + self._random.standard_normal((2, particles)), LOWEST, HIGHEST)
        self.bank = FilterBank.after_first_period(*from_plane(points), 1)
        self.weights = np.full(particles, 1 / particles)
        self._surface = LikelihoodSurface(1)
        self._inverse_rates = np.ones((particles, length_miles.size))  # E_j / k_j
        self._counts = np.zeros(length_miles.size)  # k_j
        self._periods = self._last_index = 0

    def step(self, index: int, minutes: Floats, effect: float) -> None:
        """Take in one period's times (m,), NaN where not measured. `effect` is beta'u."""
        y, seen = minutes * math.exp(effect), minutes > 0
        if self._periods:
            self._learn(y, seen, index - self._last_index if self._discount_gaps else 1)
        else:
            self._start(y, seen)
        self._periods += 1
        self._last_index = index
        heard = self._counts > 0
        if not heard.all():
            pace = (self._inverse_rates[:, heard] / self._miles[heard]).mean(axis=1)
            self._inverse_rates[:, ~heard] = np.outer(pace, self._miles[~heard])

    def predict(
        self, span: slice, horizon_periods: tuple[int, ...], effect: float
    ) -> list[CompoundGamma]:
        """By horizon; empty while warming up. Draws nothing, so routes do not affect each other."""
        if self._periods < WARM_UP_PERIODS:
            return []
        route = self._inverse_rates[:, span], self._counts[span]
        return route_predictive(self.bank, self.weights, *route, horizon_periods, effect)

    def rates(self) -> Floats:
        """(m,), the posterior mean, normalised to mean 1."""
        rates = 1 / self._inverse_rates
        return np.asarray(self.weights @ (rates / rates.mean(axis=1, keepdims=True)))

    def snapshot(self) -> dict[str, NDArray[Any]]:
        generator = json.dumps(self._random.bit_generator.state).encode()
        return {
            "version": np.array(VERSION),
            "clock": np.array([self._periods, self._last_index]),
            "random": np.frombuffer(generator, np.uint8),
            "particles": self.bank.stacked(),
            "weights": self.weights.copy(),
            "inverse_rates": self._inverse_rates.copy(),
            "counts": self._counts.copy(),
            "lattice": self._surface.bank.stacked(),
            "log_likelihood": self._surface.log_likelihood.copy(),
        }

    def restore(self, saved: dict[str, NDArray[Any]]) -> None:
        """Raises StateError if the snapshot is of a newer version."""
        if (version := saved["version"].item()) > VERSION:
            raise StateError(
                f"has particles of version {version}, and this routecast reads up to {VERSION}: "
                "upgrade routecast"
            )
        if any(
            saved[name].shape != own.shape
            for name, own in self.snapshot().items()
            if name != "random"
        ):
            raise ValueError("the particles do not fit the corridor")
        self._periods, self._last_index = saved["clock"].tolist()
        self._random.bit_generator.state = json.loads(saved["random"].tobytes())
        self.bank = FilterBank(*saved["particles"].copy())
        self.weights = saved["weights"].copy()
        self._inverse_rates = saved["inverse_rates"].copy()
        self._counts = saved["counts"].copy()
        self._surface.bank = FilterBank(*saved["lattice"].copy())
        self._surface.log_likelihood = saved["log_likelihood"].copy()

    def _start(self, y: Floats, seen: Flags) -> None:
        count = int(seen.sum())
        self.bank = FilterBank.after_first_period(self.bank.alpha, self.bank.gamma, count)
        self._surface = LikelihoodSurface(count)
        self._inverse_rates[:, seen] = y[seen]
        self._counts += seen

    def _learn(self, y: Floats, seen: Flags, elapsed: int) -> None:
        bank, surface = self.bank, self._surface
        bank.discount(elapsed)
        surface.bank.discount(elapsed)
        # A detector's first reading can tell only its own rate.
        known = seen & (self._counts > 0)
        if not known.any():
            self._add_exposure(y, seen, bank.a / bank.b)
            return
        before = self.weights @ self._inverse_rates
        self._reweight(bank.observe(y[known] / self._inverse_rates[:, known]))
        self._add_exposure(y, seen, self._random.gamma(bank.a, 1 / bank.b))
        after = self.weights @ self._inverse_rates

        # Rates from before this period overstate its misfit, and rates from after understate it.
        # As in Welford's variance, halfway is right. Their common scale is only a unit.
        half_change = np.sqrt(before[known] / after[known])
        surface.bank.b = surface.bank.b * half_change.mean()
        keep = 1 - 1 / MEMORY_PERIODS if self._periods > MEMORY_PERIODS else 1.0
        surface.observe(y[known] / before[known] * half_change, keep)
        surface.bank.b = surface.bank.b * half_change.mean()

        if self.weights @ self.weights > 2 / self.weights.size:
            self._resample()
            self._move(_SWEEPS_AFTER_RESAMPLING)
        elif self._periods % _MOVE_EVERY_PERIODS == 0:
            self._move(1)

    def _reweight(self, log_density: Floats) -> None:
        log_weights = np.log(self.weights + 1e-300) + log_density
        weights = np.exp(log_weights - log_weights.max())
        self.weights = weights / weights.sum()

    def _add_exposure(self, y: Floats, seen: Flags, eta: Floats) -> None:
        self._counts = np.minimum(self._counts + seen, MEMORY_PERIODS)
        share = seen / np.maximum(self._counts, 1)
        self._inverse_rates *= 1 - share
        self._inverse_rates += np.outer(eta / self.bank.alpha, share * np.where(seen, y, 0.0))

    def _resample(self) -> None:
        size = self.weights.size
        marks = (self._random.random() + np.arange(size)) / size
        chosen = np.minimum(np.searchsorted(np.cumsum(self.weights), marks), size - 1)
        self.bank = self.bank.take(chosen)
        self._inverse_rates = self._inverse_rates[chosen]
        self.weights = np.full(size, 1 / size)

    def _move(self, sweeps: int) -> None:
        errors = np.sqrt(2 / np.array([self._counts.sum(), self._counts.max()]))
        moved = self._surface.move(self.bank, errors, sweeps, self._random)
        self.bank = self.bank.moved_to(*moved, self._periods + 1)
