"""The posterior of a corridor's rates, environment, alpha, gamma and beta."""

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from routecast.errors import ConfigError, InputError
from routecast.inference import plug_in
from routecast.inference.averaging import AVERAGED_DRAWS, Calibration, calibration
from routecast.inference.diagnostics import INTERVAL, Estimate, estimate, mixing_warnings
from routecast.inference.gibbs import Draws, Gibbs, Schedule
from routecast.inference.inputs.observations import Observations, quoted, usable
from routecast.inference.inputs.settings import check_settings, pick_route
from routecast.inference.metropolis import ALPHA, FIRST_BETA, GAMMA
from routecast.inference.scoring import burn_in as filter_burn_in
from routecast.inference.scoring import choose_target
from routecast.inference.series import Parameters, Series
from routecast.model.arrays import Flags, Floats, Integers

MIN_PERIODS = 12
MIN_DRAWS = 4  # a chain, for ArviZ's diagnostics
MAX_STORED_VALUES = 500_000_000


@dataclass(frozen=True, slots=True, eq=False)
class EnvironmentPath:
    """eta in each of T periods: its posterior mean and central 95% interval."""

    start: Integers  # epoch seconds
    mean: Floats
    low: Floats
    high: Floats


@dataclass(frozen=True, slots=True, eq=False)
class Posterior:
    """Rates have mean 1 over the detectors that reported; one that never did has None.

    `draws` holds "rates" (chain, draw, detector), "alpha_star", and the sampled ones of "alpha",
    "gamma" and "beta" (chain, draw, covariate).
    """

    corridor_id: str
    route_id: str  # of alpha* and the two predictives
    rates: dict[str, Estimate | None]  # by detector, in travel order
    plug_in_rates: dict[str, float]
    alpha: Estimate
    gamma: Estimate
    beta: dict[str, Estimate]
    alpha_star: Estimate
    environment: EnvironmentPath
    averaged: Calibration | None
    plug_in: Calibration | None
    warnings: tuple[str, ...]
    draws: dict[str, Floats] = field(repr=False)
    _chains: Draws = field(repr=False)

    def to_netcdf(self, path: str | Path) -> None:
        """Write the draws for `arviz.from_netcdf`."""
        from routecast.inference.netcdf import write_draws

        names = {"detector": list(self.plug_in_rates), "covariate": list(self.beta)}
        write_draws(Path(path), self.draws, names, self._chains, self.environment.start)


def sample_posterior(
    observations: Observations,
    *,
    alpha: float | None = None,
    gamma: float | None = None,
    route: str | None = None,
    chains: int = 4,
    iterations: int = 10_000,
    burn_in: int = 2_000,
    thin: int = 2,
    seed: int = 0,
    progress: Callable[[float], None] = lambda share: None,
) -> Posterior:
    """Alpha and gamma are sampled unless given. `iterations` include the burn-in.

    Raises InputError if there is too little data. Read `warnings` before the intervals.
    """
    check_settings([alpha], [gamma])
    plan, corridor = Schedule(chains, iterations, burn_in, thin), observations.corridor
    _check_schedule(plan, seed, len(corridor.detectors))
    chosen, seen = pick_route(corridor, route), usable(observations, MIN_PERIODS)
    ids, heard = np.array(corridor.detector_ids), (seen.minutes > 0).sum(axis=0) > 0
    span = corridor.span(chosen)
    span = slice(int(heard[: span.start].sum()), int(heard[: span.stop].sum()))
    if span.start == span.stop:
        raise InputError(f'No detector of route "{chosen.id}" ever reports. Pass another --route.')

    series = Series(seen, seen.minutes[:, heard])
    rates = plug_in.plug_in_rates(series.minutes, np.array(corridor.length_miles)[heard])
    first = Parameters(
        float(alpha or 10), float(gamma or 0.5), plug_in.configured_beta(seen), rates
    )
    centre = plug_in.most_likely(series, first, (alpha is None, gamma is None))
    moving = np.r_[alpha is None, gamma is None, np.ptp(seen.covariates, axis=0) > 0]
    free = np.flatnonzero(moving).tolist()
    drawn = Gibbs(series, centre, free).run(plan, seed, progress)

    draws = _named(drawn, span, moving)
    settings = [estimate(values) for values in np.moveaxis(drawn.settings, 2, 0)]
    found = dict(
        zip(ids[heard].tolist(), map(estimate, np.moveaxis(drawn.rates, 2, 0)), strict=True)
    )
    names = [rule.name for rule in corridor.covariates]
    labels = ["alpha", "gamma", *(f'the beta of "{name}"' for name in names)]
    sampled = {labels[place]: settings[place] for place in free}
    sampled |= {f'the rate of "{name}"': rate for name, rate in found.items() if len(found) > 1}
    warnings = [*plug_in.constant_covariates(seen), *mixing_warnings(sampled, chains)]
    if not heard.all():
        warnings.append(
            f"Detector {quoted(ids[~heard].tolist())} never reports, so it has no rate, and alpha* "
            "and the predictives leave it out. Check its id, take it out of the corridor file, or "
            "use days when it worked."
        )
    averaged, plugged = _predictives(series, drawn, rates, span)
    return Posterior(
        corridor_id=corridor.id,
        route_id=chosen.id,
        rates={name: found.get(name) for name in corridor.detector_ids},
        plug_in_rates=dict(zip(found, rates.tolist(), strict=True)),
        alpha=settings[ALPHA],
        gamma=settings[GAMMA],
        beta=dict(zip(names, settings[FIRST_BETA:], strict=True)),
        alpha_star=estimate(draws["alpha_star"]),
        environment=_environment(drawn, seen.start),
        averaged=averaged,
        plug_in=plugged,
        warnings=tuple(warnings),
        draws=draws,
        _chains=drawn,
    )


def _check_schedule(plan: Schedule, seed: int, segments: int) -> None:
    if min(plan.chains, plan.thin) < 1 or min(plan.burn_in, seed) < 0:
        raise ConfigError("chains and thin must be at least 1, and burn-in and seed at least 0.")
    if plan.kept < MIN_DRAWS:
        raise ConfigError(
            f"{plan.iterations:,} iterations, with a burn-in of {plan.burn_in:,} and thinning by "
            f"{plan.thin}, leave too few draws. Raise --iterations, or lower --burn-in."
        )
    if plan.chains * plan.kept * segments > MAX_STORED_VALUES:
        raise ConfigError("That many draws would take over 4 GB of memory. Raise --thin.")


def _named(drawn: Draws, span: slice, moving: Flags) -> dict[str, Floats]:
    inverse, alpha = 1 / drawn.rates[:, :, span], drawn.settings[:, :, ALPHA]
    alpha_star = alpha * inverse.sum(axis=2) ** 2 / (inverse**2).sum(axis=2)
    places: dict[str, int | slice] = {
        "alpha": ALPHA,
        "gamma": GAMMA,
        "beta": slice(FIRST_BETA, None),
    }
    sampled = {name: drawn.settings[:, :, at] for name, at in places.items() if moving[at].any()}
    return {"rates": drawn.rates, "alpha_star": alpha_star, **sampled}


def _environment(drawn: Draws, start: Integers) -> EnvironmentPath:
    paths = drawn.environment.reshape(-1, start.size)
    low, high = np.quantile(paths, INTERVAL, axis=0).astype(float)
    return EnvironmentPath(start, paths.mean(axis=0, dtype=float), low, high)


def _predictives(
    series: Series, drawn: Draws, plug_in_rates: Floats, span: slice
) -> tuple[Calibration | None, Calibration | None]:
    periods = series.counts.size
    target = choose_target(series, span, filter_burn_in(periods), periods)
    if target is None:
        return None, None

    def parameters(row: Floats, rates: Floats) -> Parameters:
        return Parameters(float(row[ALPHA]), float(row[GAMMA]), row[FIRST_BETA:], rates)

    settings, rates = np.concatenate(drawn.settings), np.concatenate(drawn.rates)
    stride = max(1, len(rates) // AVERAGED_DRAWS)
    some = list(map(parameters, settings[::stride], rates[::stride]))
    plugged = parameters(settings.mean(axis=0), plug_in_rates)
    return calibration(series, some, target), calibration(series, [plugged], target)
