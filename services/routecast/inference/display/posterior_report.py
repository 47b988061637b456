"""The page of `posterior --report`."""

from dataclasses import replace
from datetime import datetime
from pathlib import Path
from typing import Any

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots

from routecast.inference.display.posterior_tables import sections
from routecast.inference.inputs.observations import Observations
from routecast.inference.posterior import Posterior
from routecast.inference.static import route_times
from routecast.model.arrays import Floats, Integers
from routecast.pages import GREY, PALETTE, Section, translucent, write_page

_TRACE_POINTS = 500


def write_report(path: Path, seen: Observations, posterior: Posterior) -> None:
    settings, rates, predictives = sections(posterior)
    text = "\n\n".join([settings.text, *(f"Warning: {w}" for w in posterior.warnings)])
    page = [
        replace(settings, heading="Parameters", text=text),
        replace(rates, figures=_rate_figures(posterior)),
        Section(
            "Environment",
            "eta is what all segments share in a period: it is high when the road is fast. "
            "Periods without a measurement are left off the axis.",
            figures=[_environment(seen, posterior)],
        ),
        predictives,
        Section(
            "Chains",
            "Chains that have mixed cover the same band, and none drifts.",
            figures=_traces(posterior),
        ),
    ]
    write_page(path, f"Posterior of {posterior.corridor_id}", page)


def _rate_figures(posterior: Posterior) -> list[go.Figure]:
    found = {name: rate for name, rate in posterior.rates.items() if rate}
    mean, low, high = np.array([(r.mean, r.low, r.high) for r in found.values()]).T
    plug_in = np.array(list(posterior.plug_in_rates.values()))
    figures = []
    for title, axis, unit in (
        ("Rates with their 95% intervals", "rate", np.ones(mean.size)),
        ("The same, magnified: each over its posterior mean", "ratio", mean),
    ):
        bars = {"array": (high - mean) / unit, "arrayminus": (mean - low) / unit}
        common = {"x": list(found), "mode": "markers"}
        figure = go.Figure()
        figure.add_scatter(y=mean / unit, error_y=bars, name="posterior", **common)
        figure.add_scatter(y=plug_in / unit, marker_symbol="x", name="plug-in", **common)
        figure.update_layout(title=title, yaxis_title=axis)
        figures.append(figure.update_xaxes(type="category", title="detector, in travel order"))
    return figures


def _environment(seen: Observations, posterior: Posterior) -> go.Figure:
    path, route = posterior.environment, route_times(seen, posterior.route_id)
    minutes = np.full(seen.start.size, np.nan)
    minutes[route.rows] = route.minutes
    place = np.arange(path.start.size)
    when = [f"{datetime.fromtimestamp(s, seen.corridor.zone):%Y-%m-%d %H:%M}" for s in path.start]
    line: dict[str, Any] = {"x": place, "mode": "lines", "text": when, "hoverinfo": "text+y+name"}
    edge: dict[str, Any] = {"x": place, "mode": "lines", "line_width": 0, "hoverinfo": "skip"}
    band = {"fill": "tonexty", "fillcolor": translucent(PALETTE[0], 0.3), "name": "95% interval"}

    figure = make_subplots(2, 1, shared_xaxes=True, vertical_spacing=0.05)
    figure.add_scatter(y=path.high, showlegend=False, **edge)
    figure.add_scatter(y=path.low, **edge, **band)
    figure.add_scatter(y=path.mean, name="eta", line={"color": PALETTE[0], "width": 1}, **line)
    observed = minutes[np.searchsorted(seen.start, path.start)]
    style = {"color": GREY, "width": 1}
    figure.add_scatter(y=observed, name="route time", line=style, row=2, col=1, **line)
    ticks = _day_ticks(when)
    figure.update_xaxes(tickvals=ticks, ticktext=[when[t][:10] for t in ticks])
    title = f"The environment, and the measured time of route {posterior.route_id}"
    return figure.update_layout(title=title, height=520, yaxis_title="eta", yaxis2_title="minutes")


def _day_ticks(when: list[str]) -> Integers:
    firsts = np.unique([text[:10] for text in when], return_index=True)[1]
    return np.asarray(firsts[:: -(-firsts.size // 8)])


def _traces(posterior: Posterior) -> list[go.Figure]:
    draws = posterior.draws
    shown: dict[str, Floats] = {name: draws[name] for name in ("alpha", "gamma") if name in draws}
    for i, name in enumerate(posterior.beta if "beta" in draws else ()):
        shown[f"beta of {name}"] = draws["beta"][:, :, i]
    sizes = {name: rate.ess or 0.0 for name, rate in posterior.rates.items() if rate}
    slowest = min(sizes, key=sizes.__getitem__)
    rate = draws["rates"][:, :, list(sizes).index(slowest)]
    shown[f"The rate of {slowest}, which has the smallest effective sample size"] = rate
    figures = []
    for title, chains in shown.items():
        kept = np.arange(0, chains.shape[1], max(1, chains.shape[1] // _TRACE_POINTS))
        lines = [
            go.Scatter(x=kept, y=chain[kept], name=f"chain {n}", line_width=1, opacity=0.7)
            for n, chain in enumerate(chains)
        ]
        figures.append(go.Figure(lines).update_layout(title=title, height=240, xaxis_title="draw"))
    return figures
