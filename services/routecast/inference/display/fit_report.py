"""The page of `fit --report`."""

from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go

from routecast.inference.display import fit_tables, static_report
from routecast.inference.fitting import Fit
from routecast.inference.grid import Criterion, Search
from routecast.inference.inputs.observations import Observations
from routecast.inference.static import StaticAnalysis
from routecast.pages import PALETTE, SEQUENTIAL, Section, write_page


def write_report(path: Path, seen: Observations, fit: Fit, static: StaticAnalysis | None) -> None:
    summary, scores, estimates = fit_tables.sections(fit, seen.corridor)
    text = "\n\n".join([summary.text, *(f"Warning: {warning}" for warning in fit.warnings)])
    criteria = dict.fromkeys((fit.criterion, "crps", "ks"))
    maps = [_heat_map("Multivariate", fit.multivariate, criterion) for criterion in criteria]
    page = [
        replace(summary, heading="Result", text=text),
        scores,
        Section(
            "The grid",
            "Scores on the fitted days. Brighter is better, and the ring is the choice. The KS "
            "test ignores sharpness, so it can prefer a model whose intervals are far too wide.",
            figures=[*maps, _heat_map("Univariate", fit.univariate, fit.criterion)],
        ),
        estimates,
        *(static_report.sections(seen, static) if static else ()),
    ]
    write_page(path, f"Fit of {fit.corridor_id}", page)


def _heat_map(model: str, found: Search, criterion: Criterion) -> go.Figure:
    alphas, gammas = (sorted({point[axis] for point in found.grid}) for axis in (0, 1))
    cells = [[found.grid[alpha, gamma] for alpha in alphas] for gamma in gammas]
    scale: dict[str, Any]
    if criterion == "crps":
        label, z = "CRPS, minutes", np.array([[s.crps_minutes for s in row] for row in cells])
        scale = {"zmin": z.min(), "zmax": 2 * z.min(), "reversescale": True}
    elif criterion == "ks" and max(s.ks_p_value for s in found.grid.values()) > 0.01:
        label, z = "KS p-value", np.array([[s.ks_p_value for s in row] for row in cells])
        scale = {"zmin": 0, "zmax": z.max()}
    elif criterion == "ks":
        label, z = "KS statistic", np.array([[s.ks_statistic for s in row] for row in cells])
        scale = {"reversescale": True}
    else:
        label = "joint log likelihood"
        z = np.array([[s.joint_log_likelihood for s in row] for row in cells])
        scale = {"zmin": np.median(z), "zmax": z.max()}
    figure = go.Figure(
        go.Heatmap(
            x=[f"{alpha:g}" for alpha in alphas],
            y=[f"{gamma:g}" for gamma in gammas],
            z=np.where(np.isfinite(z), z, np.nan),
            colorscale=SEQUENTIAL,
            hovertemplate="alpha %{x}, gamma %{y}: %{z:.4g}<extra></extra>",
            **scale,
        )
    )
    ring = {"symbol": "circle-open", "size": 16, "color": PALETTE[1], "line_width": 3}
    figure.add_scatter(x=[f"{found.alpha:g}"], y=[f"{found.gamma:g}"], marker=ring, name="chosen")
    figure.update_xaxes(type="category", title="alpha", showgrid=False)
    figure.update_yaxes(type="category", title="gamma", showgrid=False)
    return figure.update_layout(title=f"{model} model: {label}", height=420, showlegend=False)
