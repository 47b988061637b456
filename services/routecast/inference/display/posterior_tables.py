"""A posterior in words and tables, for the terminal and the page alike."""

from routecast.inference.diagnostics import Estimate
from routecast.inference.posterior import Posterior
from routecast.pages import Section, Table

_COLUMNS = ("Mean", "2.5%", "97.5%", "R-hat", "ESS")


def sections(posterior: Posterior) -> list[Section]:
    """The parameters, the rates and the predictives."""
    chains, draws = posterior.draws["alpha_star"].shape
    held = [name for name in ("alpha", "gamma") if name not in posterior.draws]
    settings = {
        "alpha": posterior.alpha,
        "gamma": posterior.gamma,
        **{f"beta of {name}": beta for name, beta in posterior.beta.items()},
        f"alpha* of {posterior.route_id}": posterior.alpha_star,
    }
    rates = [
        [name, *_cells(rate), f"{posterior.plug_in_rates[name]:.4g}" if rate else "-"]
        for name, rate in posterior.rates.items()
    ]
    return [
        Section(
            f"Posterior of {posterior.corridor_id}",
            f"{chains} x {draws:,} draws, on {posterior.environment.start.size:,} "
            f"periods. Held fixed: {' and '.join(held) or 'nothing'}.",
            Table(("", *_COLUMNS), [[name, *_cells(found)] for name, found in settings.items()]),
        ),
        Section(
            "Rates",
            "Their mean is 1. A segment with twice the rate takes half the time.",
            Table(("Detector", *_COLUMNS, "Plug-in"), rates),
        ),
        _predictives(posterior),
    ]


def _predictives(posterior: Posterior) -> Section:
    heading = f"Next-period forecasts of route {posterior.route_id}"
    if not (posterior.averaged and posterior.plug_in):
        return Section(heading, "The route is too seldom measured in two periods in a row.")
    both = {"posterior average": posterior.averaged, "plug-in": posterior.plug_in}
    rows = [
        [
            name,
            f"{found.periods:,}",
            f"{found.coverage_90:.1%}",
            f"{found.ks_p_value:.3f}",
            f"{found.log_likelihood:,.1f}",
        ]
        for name, found in both.items()
    ]
    text = "Scored on the periods that were sampled from; routecast fit scores on later days."
    text += f" The time is that of the {posterior.averaged.segments} segments that usually report."
    return Section(heading, text, Table(("", "Periods", "90% held", "KS p", "Log lik."), rows))


def _cells(found: Estimate | None) -> list[str]:
    if found is None or found.ess is None:
        return [f"{found.mean:g}" if found else "-", "-", "-", "-", "-"]
    values = [f"{value:.5g}" for value in (found.mean, found.low, found.high)]
    return [*values, "-" if found.r_hat is None else f"{found.r_hat:.4f}", f"{found.ess:,.0f}"]
