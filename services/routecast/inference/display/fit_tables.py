"""A fit in words and tables, for the terminal and the page alike."""

from routecast.config import Corridor
from routecast.inference.fitting import Fit
from routecast.inference.scoring import Scores
from routecast.pages import Section, Table

CRITERIA = {"crps": "CRPS", "ks": "the KS statistic", "likelihood": "log likelihood"}
_EFFECTS = {
    "adaptive": "They change no quantile of the adaptive forecaster, which tunes itself.",
    "particle": "The particle forecaster only starts from alpha and gamma, and learns its own.",
}
_COLUMNS = ("Model", "Days", "alpha", "gamma", "Periods", "CRPS", "90% held", "KS p", "Log lik.")


def sections(fit: Fit, corridor: Corridor) -> list[Section]:
    return [
        Section(f"Fit of {fit.corridor_id}", _summary(fit, corridor)),
        Section(
            f"Next-period forecasts of route {fit.route_id}",
            "CRPS is in minutes, and lower is better. The multivariate values are written.",
            _scores(fit, corridor),
        ),
        Section("Estimates", table=_estimates(fit, corridor)),
    ]


def _summary(fit: Fit, corridor: Corridor) -> str:
    best = fit.multivariate
    held_out = "Nothing is held out, so the scores flatter the fit."
    if fit.held_out_from:
        first = fit.held_out_from.astimezone(corridor.zone)
        held_out = f"The periods from {first:%Y-%m-%d %H:%M} on are held out."
    text = (
        f"alpha {best.alpha:g} and gamma {best.gamma:g}, chosen by {CRITERIA[fit.criterion]} on "
        f"{fit.fitted_periods:,} periods. {held_out}"
    )
    if (forecaster := corridor.model.forecaster) == "gamma":
        return text
    return (
        f"{text}\n\nAlpha, gamma and the rates affect each message's gamma_predictive, which is "
        f"what is scored here. {_EFFECTS[forecaster]} Free flow and the betas of covariates count "
        'for every forecaster. forecaster = "gamma" publishes this model\'s quantiles instead, and '
        "routecast backtest compares them."
    )


def _scores(fit: Fit, corridor: Corridor) -> Table:
    rows = []
    for name, found in (("multivariate", fit.multivariate), ("univariate", fit.univariate)):
        for days, scores in (("fitted", found.fitted), ("held out", found.held_out)):
            if scores:
                rows.append(_row(name, days, found.alpha, found.gamma, scores))
    if fit.configured:
        own = corridor.model
        rows.append(_row("as configured", "held out", own.alpha, own.gamma, fit.configured))
    return Table(_COLUMNS, rows)


def _row(name: str, days: str, alpha: float, gamma: float, scores: Scores) -> list[str]:
    return [
        name,
        days,
        f"{alpha:g}",
        f"{gamma:g}",
        f"{scores.periods:,}",
        f"{scores.crps_minutes:.3f}",
        f"{scores.coverage_90:.1%}",
        f"{scores.ks_p_value:.3f}",
        f"{scores.log_likelihood:,.1f}",
    ]


def _estimates(fit: Fit, corridor: Corridor) -> Table:
    rows = [[f"rate of {name}", f"{rate:.4g}"] for name, rate in fit.rates.items()]
    rows += [[f"beta of {name}", f"{beta:.4g}"] for name, beta in fit.beta.items()]
    for route in corridor.all_routes:
        if minutes := fit.free_flow_minutes.get(route.id):
            own = route.free_flow_minutes
            kept = f" (the file's {own:g} stays)" if own not in (None, minutes) else ""
            rows.append([f"free flow of {route.id}", f"{minutes:.4g} min{kept}"])
    return Table(("Setting", "Value"), rows)
