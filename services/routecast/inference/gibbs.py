"""The Gibbs sampler. Each iteration draws, in this order:

1. the free ones of alpha, gamma and beta, given the rates and with eta integrated out;
2. eta's path, by forward filtering and backward sampling;
3. lambda_j ~ Gam(r + T_j alpha, q_j + sum(eta_t y_jt exp(beta'u_t))), over j's T_j measurements.

With nothing free it is the paper's conditional sampler. The rates' prior is Gam(r, q_j).
"""

import math
import threading
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import special

from routecast.cores import cores
from routecast.inference import kernels
from routecast.inference.metropolis import ALPHA, FIRST_BETA, GAMMA, Metropolis, Position
from routecast.inference.series import Parameters, Series
from routecast.model.arrays import Floats

PATH_VALUES = 10_000_000  # 40 MB; every path of a month of 5-minute periods would take 570 MB
MIN_PATHS_A_CHAIN = 50
_START_SPREAD = 0.5  # on the log scale, far wider than a posterior
_THREADS_FROM_PERIODS = 2000  # below this, chains spend their time in Python
_BATCH = 50  # iterations between reports, and the most whose random numbers are held at once


@dataclass(frozen=True, slots=True)
class Schedule:
    chains: int
    iterations: int
    burn_in: int
    thin: int

    @property
    def kept(self) -> int:
        return (self.iterations - self.burn_in) // self.thin


@dataclass(frozen=True, slots=True, eq=False)
class Draws:
    """C chains of D draws. Rates have mean 1, and eta is on their scale."""

    rates: Floats  # (C, D, m)
    settings: Floats  # (C, D, 2 + k): alpha, gamma and beta
    environment: NDArray[np.float32]  # (C, P, T), the paths of every `path_stride`-th draw
    path_stride: int


class Gibbs:
    """Chains start around `centre`, whose rates are also the prior means. `free` lists places."""

    def __init__(
        self, series: Series, centre: Parameters, free: list[int], rate_shape: float = 1.0
    ) -> None:
        self._series, self._centre, self._free = series, centre, free
        self._rate_shape, self._prior_rates = rate_shape, rate_shape / centre.rates
        self._first_mean = float(series.by_segment[:, 0] @ centre.rates / series.counts[0])

    def run(
        self, plan: Schedule, seed: int, progress: Callable[[float], None] = lambda share: None
    ) -> Draws:
        """Each chain has its own generator, so the draws do not depend on the number of cores."""
        periods, segments = self._series.minutes.shape
        paths = max(MIN_PATHS_A_CHAIN, PATH_VALUES // (plan.chains * periods))
        stride, kept = math.ceil(plan.kept / paths), (plan.chains, plan.kept)
        draws = Draws(
            np.empty((*kept, segments)),
            np.empty((*kept, FIRST_BETA + self._centre.beta.size)),
            np.empty((plan.chains, math.ceil(plan.kept / stride), periods), dtype=np.float32),
            stride,
        )
        generators = np.random.default_rng(seed).spawn(plan.chains)
        done, stop = np.zeros(plan.chains), threading.Event()

        def chain(number: int) -> None:
            def going_on(iterations: int) -> bool:
                done[number] = iterations / plan.iterations
                progress(float(done.mean()))
                return not stop.is_set()

            self._chain(plan, draws, number, generators[number], going_on)

        workers = cores() if periods >= _THREADS_FROM_PERIODS else 1
        with ThreadPoolExecutor(workers) as pool:
            try:
                list(pool.map(chain, range(plan.chains)))
            finally:
                stop.set()  # or Ctrl-C would wait for the running chains
        return draws

    def _chain(
        self,
        plan: Schedule,
        draws: Draws,
        number: int,
        random: np.random.Generator,
        going_on: Callable[[int], bool],
    ) -> None:
        steps = Metropolis(self._series, self._free, random)
        here = Position(self._series, self._start(random), self._first_mean)
        for done in range(0, plan.burn_in, _BATCH):
            if not going_on(done):
                return
            count = min(_BATCH, plan.burn_in - done)
            here, _ = self._advance(here, steps, count, random, tune=True)
        for draw in range(plan.kept):
            if draw % _BATCH == 0 and not going_on(plan.burn_in + draw * plan.thin):
                return
            here, path = self._advance(here, steps, plan.thin, random, tune=False)
            alpha, gamma, beta, rates = here.at
            draws.rates[number, draw] = rates
            draws.settings[number, draw] = (alpha, gamma, *beta)
            if draw % draws.path_stride == 0:
                scale = rates.sum() / rates.size
                draws.environment[number, draw // draws.path_stride] = path * scale
        draws.rates[number] /= draws.rates[number].mean(axis=1, keepdims=True)
        going_on(plan.iterations)

    def _advance(
        self, here: Position, steps: Metropolis, count: int, random: np.random.Generator, tune: bool
    ) -> tuple[Position, Floats]:
        series, together = self._series, 1 if self._free else _BATCH
        for done in range(0, count, together):
            sweeps = min(together, count - done)
            if self._free:
                here = steps.sweep(here, tune)
            of_rates = self._rate_shape + here.at.alpha * series.segment_counts
            shapes = np.concatenate((here.shapes.powers, of_rates))
            path = kernels.conjugate_sweeps(
                series.by_segment,
                here.factors,
                here.shapes.discounts,
                here.shapes.initial,
                here.b0,
                here.at.rates,
                self._rate_shape,
                self._prior_rates,
                random.standard_gamma(shapes, (sweeps, shapes.size)),
                random.random((sweeps, 2)),
            )
        return here, path

    def _start(self, random: np.random.Generator) -> Parameters:
        alpha, gamma, beta, rates = self._centre
        beta, spans = beta.copy(), np.ptp(self._series.covariates, axis=0)
        for which in self._free:
            jump = _START_SPREAD * random.standard_normal()
            if which == ALPHA:
                alpha = min(max(alpha * math.exp(jump), 2e-3), 5e6)
            elif which == GAMMA:
                gamma = float(special.expit(np.clip(special.logit(gamma), -6, 6) + jump))
            else:
                beta[which - FIRST_BETA] += 0.2 * jump / spans[which - FIRST_BETA]
        jumps = _START_SPREAD * random.standard_normal(rates.size)
        return Parameters(alpha, gamma, beta, rates * np.exp(jumps))
