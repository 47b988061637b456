"""Fits the paper's model to a corridor's earlier days, and scores it on the later ones."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from itertools import count, product

import numpy as np

from routecast.config import Corridor, Route
from routecast.engine.covariates import MAX_EFFECT
from routecast.errors import ConfigError, InputError
from routecast.inference import plug_in
from routecast.inference.grid import ALPHAS, GAMMAS, Criterion, Search, edge_warnings, search
from routecast.inference.inputs.observations import Observations, local_starts, quoted, take, usable
from routecast.inference.inputs.settings import check_settings, pick_route, significant
from routecast.inference.scoring import Scores, Target, burn_in, choose_target, score
from routecast.inference.series import Parameters, Series
from routecast.model.arrays import Floats

MIN_PERIODS = 30


@dataclass(frozen=True, slots=True)
class Fit:
    """Every estimate comes from the fitted periods alone. Only `multivariate` is served."""

    corridor_id: str
    route_id: str  # the route that was scored
    criterion: Criterion
    fitted_periods: int
    held_out_from: datetime | None
    rates: dict[str, float]  # by detector, in travel order
    beta: dict[str, float]
    free_flow_minutes: dict[str, float]  # by route
    complete_periods_only: bool
    discount_gaps: bool
    multivariate: Search
    univariate: Search
    configured: Scores | None  # held out, of the corridor's own alpha and gamma with these rates
    warnings: tuple[str, ...]


def fit(
    observations: Observations,
    *,
    criterion: Criterion = "crps",
    holdout: float = 0.4,
    route: str | None = None,
    alphas: Sequence[float] = ALPHAS,
    gammas: Sequence[float] = GAMMAS,
    progress: Callable[[float], None] = lambda share: None,
) -> Fit:
    """`holdout` is the share of the days, the last ones, kept for scoring; `route` defaults to
    the longest. Raises InputError if there is too little data."""
    check_settings(alphas, gammas)
    if not (alphas and gammas) or criterion not in ("crps", "ks", "likelihood"):
        raise ConfigError("A fit needs an alpha, a gamma, and crps, ks or likelihood to select by.")
    seen = usable(observations, MIN_PERIODS)
    corridor, end = seen.corridor, _fitted_periods(seen, holdout)
    scored, early = pick_route(corridor, route), take(seen, slice(end))
    base, series = _estimates(early), Series(seen)
    fitted = choose_target(series, corridor.span(scored), burn_in(end), end)
    if fitted is None:
        raise InputError(
            f'Too little data: route "{scored.id}" is hardly ever measured in two periods in a '
            "row. Use more days or wider --hours, or pass --no-gaps."
        )
    later = choose_target(series, corridor.span(scored), end, seen.start.size)

    points, done = list(product(sorted(set(alphas)), sorted(set(gammas)))), count(1)

    def tick() -> None:
        progress(next(done) / (2 * len(points)))

    whole = search(series, base, (fitted, later), points, criterion, tick)
    single, targets = _as_one_segment(seen, fitted, later)
    one = search(single, base._replace(rates=np.ones(1)), targets, points, criterion, tick)
    own = base._replace(alpha=corridor.model.alpha, gamma=corridor.model.gamma)
    warnings = [*_data_warnings(early, base, scored, fitted, later), *edge_warnings(whole)]
    if holdout and later is None:
        warnings.append("Too few of the later periods are measured to score the fit on them.")
    names = [rule.name for rule in corridor.covariates]
    return Fit(
        corridor_id=corridor.id,
        route_id=scored.id,
        criterion=criterion,
        fitted_periods=end,
        held_out_from=datetime.fromtimestamp(seen.start[end], UTC) if later else None,
        rates=dict(zip(corridor.detector_ids, base.rates.tolist(), strict=True)),
        beta=dict(zip(names, base.beta.tolist(), strict=True)),
        free_flow_minutes=_free_flow(early, base.rates),
        complete_periods_only=corridor.model.complete_periods_only,
        discount_gaps=corridor.model.discount_gaps,
        multivariate=whole,
        univariate=one,
        configured=score(series, own, later) if later else None,
        warnings=tuple(warnings),
    )


def _fitted_periods(seen: Observations, holdout: float) -> int:
    """Whole days where there are several, split as the backtest splits them."""
    if not 0 <= holdout < 1:
        raise ConfigError(f"holdout: {holdout:g} must be at least 0 and below 1.")
    days = [moment.date() for moment in local_starts(seen)]
    distinct = sorted(set(days))
    kept = max(1, int(len(distinct) * (1 - holdout) + 1e-9))
    end = days.index(distinct[kept]) if kept < len(distinct) else round(len(days) * (1 - holdout))
    if end < MIN_PERIODS:
        raise InputError(
            f"Too little data: {end} periods come before those held out, and {MIN_PERIODS} are "
            "needed. Use more days of readings, or a smaller --holdout."
        )
    return end


def _estimates(early: Observations) -> Parameters:
    """Rates and beta, rounded as they will be written, so that what is scored is served."""
    series, miles = Series(early), np.array(early.corridor.length_miles)
    rates = plug_in.plug_in_rates(early.minutes, miles)
    at = Parameters(10.0, 0.5, plug_in.configured_beta(early), rates)
    if np.ptp(early.covariates, axis=0).any():
        beta = significant(plug_in.most_likely(series, at, (True, True)).beta)
        rates = plug_in.plug_in_rates(early.minutes * series.factors(beta)[:, None], miles)
        at = at._replace(beta=beta)
    return at._replace(rates=significant(rates))


def _as_one_segment(
    seen: Observations, fitted: Target, later: Target | None
) -> tuple[Series, tuple[Target, Target | None]]:
    """The univariate model's series: the route's time, in the periods that measured it."""
    total = seen.minutes[:, fitted.columns].sum(axis=1, keepdims=True)
    known = ~np.isnan(total[:, 0])
    place = np.cumsum(known) - 1

    def moved(target: Target) -> Target:
        return replace(target, rows=place[target.rows], columns=np.zeros(1, dtype=np.int64))

    comparable = later is not None and np.array_equal(later.columns, fitted.columns)
    targets = moved(fitted), moved(later) if later and comparable else None
    return Series(take(seen, known), total[known]), targets


def _free_flow(early: Observations, rates: Floats) -> dict[str, float]:
    corridor, found = early.corridor, {}
    for route in corridor.all_routes:
        span = corridor.span(route)
        miles = np.array(corridor.length_miles[span])
        share = ~np.isnan(early.minutes[:, span]) @ miles / miles.sum()
        if (enough := share >= corridor.model.min_measured_share - 1e-9).any():
            minutes = plug_in.free_flow_minutes(early.minutes, rates, span, enough)
            found[route.id] = float(significant(np.array([minutes]))[0])
    return found


def _data_warnings(
    early: Observations, at: Parameters, route: Route, *targets: Target | None
) -> list[str]:
    corridor: Corridor = early.corridor
    ids, texts = np.array(corridor.detector_ids), plug_in.constant_covariates(early)
    if silent := ids[np.isnan(early.minutes).all(axis=0)].tolist():
        texts.append(
            f"Detector {quoted(silent)} never reports in the fitted periods, so its rate is a "
            "guess from its length and the others' pace. Check its id, take it out of the "
            "corridor file, or fit on days when it worked."
        )
    on_route = np.arange(ids.size)[corridor.span(route)]
    for target, which in zip(targets, ("fitted", "held-out"), strict=True):
        if target and (left := ids[np.setdiff1d(on_route, target.columns)].tolist()):
            texts.append(
                f'Few {which} periods measure all of route "{route.id}", so their scores are of '
                f"its time without detector {quoted(left)}."
            )
    effects = np.abs(early.covariates * at.beta).max(axis=0)
    for rule, effect in zip(corridor.covariates, effects, strict=True):
        if effect > MAX_EFFECT:
            texts.append(
                f'The services will reject values of covariate "{rule.name}": beta times the '
                f"value passes {MAX_EFFECT:g}. Subtract its usual value from it, and fit again."
            )
    return texts
