"""What `--json` prints. The keys are public: only add to them."""

from dataclasses import asdict, fields
from typing import Any

from routecast.inference.diagnostics import Estimate
from routecast.inference.fitting import Fit
from routecast.inference.grid import Search
from routecast.inference.posterior import Posterior
from routecast.inference.static import StaticAnalysis
from routecast.readings import iso

SCHEMA_VERSION = 1


def of_fit(fit: Fit, static: StaticAnalysis | None) -> dict[str, Any]:
    plain = {field.name: getattr(fit, field.name) for field in fields(fit)}
    return {
        "schema_version": SCHEMA_VERSION,
        "alpha": fit.multivariate.alpha,
        "gamma": fit.multivariate.gamma,
        **plain,
        "rates": [{"detector_id": name, "rate": rate} for name, rate in fit.rates.items()],
        "multivariate": _search(fit.multivariate),
        "univariate": _search(fit.univariate),
        "static": static,
    }


def of_posterior(posterior: Posterior) -> dict[str, Any]:
    path, unknown = posterior.environment, dict.fromkeys(field.name for field in fields(Estimate))
    periods = zip(*(a.tolist() for a in (path.start, path.mean, path.low, path.high)), strict=True)
    chains, draws = posterior.draws["alpha_star"].shape
    return {
        "schema_version": SCHEMA_VERSION,
        "corridor_id": posterior.corridor_id,
        "route_id": posterior.route_id,
        "periods": path.start.size,
        "chains": chains,
        "draws_per_chain": draws,
        "rates": [
            {
                "detector_id": name,
                **(asdict(rate) if rate else unknown),
                "plug_in": posterior.plug_in_rates.get(name),
            }
            for name, rate in posterior.rates.items()
        ],
        "alpha": posterior.alpha,
        "gamma": posterior.gamma,
        "beta": posterior.beta,
        "alpha_star": posterior.alpha_star,
        "predictive": {"averaged": posterior.averaged, "plug_in": posterior.plug_in},
        "warnings": posterior.warnings,
        "environment": [
            {"start": iso(start), "mean": mean, "low": low, "high": high}
            for start, mean, low, high in periods
        ],
    }


def _search(found: Search) -> dict[str, Any]:
    points = [{"alpha": a, "gamma": g, **asdict(scores)} for (a, g), scores in found.grid.items()]
    return {field.name: getattr(found, field.name) for field in fields(found)} | {"grid": points}
