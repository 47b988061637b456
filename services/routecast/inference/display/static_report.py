"""The static analysis, as sections of a page."""

import numpy as np
import plotly.graph_objects as go
from scipy import stats

from routecast.inference.inputs.observations import Observations, usable
from routecast.inference.mixture import Mixture, component_log_densities
from routecast.inference.static import StaticAnalysis, fit_families, route_times
from routecast.model.arrays import Floats
from routecast.pages import GREY, PALETTE, Section, Table, translucent

_QQ_POINTS = 200


def sections(seen: Observations, static: StaticAnalysis) -> list[Section]:
    seen = usable(seen, 1)
    minutes = route_times(seen, static.route_id).minutes
    best = next(m for m in static.mixtures if len(m.weights) == static.components)
    return [
        Section(
            "Static distributions",
            f"Fitted to the time of route {static.route_id} in all {static.periods:,} periods that "
            f"measured it, summed over {len(static.detector_ids)} segments. Lower AIC and BIC are "
            "better. The KS p-values assume independent periods, which these are not.",
            _families_table(static),
            _family_figures(minutes),
        ),
        Section(
            "Gamma mixtures",
            f"The number of components that BIC prefers is {static.components}.",
            _mixtures_table(static),
            [_mixture_figure(minutes, best)],
        ),
        Section(
            "Segments",
            "Each segment's own Gamma shape; a low one means a variable segment. The dynamic model "
            "gives all segments one shape, alpha.",
            _segments_table(static),
            _segment_figures(seen, static),
        ),
    ]


def _title(family: str) -> str:
    return family.replace("_", " ").title()


def _families_table(static: StaticAnalysis) -> Table:
    rows = [
        [
            _title(name),
            f"{f.ks_statistic:.3f}",
            f"{f.ks_p_value:.3f}",
            f"{f.aic:,.1f}",
            f"{f.bic:,.1f}",
        ]
        for name, f in static.fits.items()
    ]
    return Table(("Distribution", "KS statistic", "KS p-value", "AIC", "BIC"), rows)


def _mixtures_table(static: StaticAnalysis) -> Table:
    rows = [
        [
            str(len(mixture.weights)),
            ", ".join(f"{weight:.2f}" for weight in mixture.weights),
            ", ".join(f"{mean:.2f}" for mean in mixture.mean_minutes),
            ", ".join(f"{shape:.1f}" for shape in mixture.shapes),
            f"{mixture.bic:,.1f}",
        ]
        for mixture in static.mixtures
    ]
    return Table(("Components", "Weights", "Means, minutes", "Shapes", "BIC"), rows)


def _segments_table(static: StaticAnalysis) -> Table:
    rows = [
        [
            name,
            f"{s.periods:,}",
            f"{s.mean_speed_mph:.1f}",
            f"{s.mean_minutes:.2f}",
            f"{s.shape:,.1f}",
        ]
        for name, s in static.segments.items()
    ]
    return Table(("Detector", "Periods", "Mean speed, mph", "Mean minutes", "Gamma shape"), rows)


def _histogram(minutes: Floats, title: str) -> tuple[go.Figure, Floats]:
    """And the times at which to draw a density over it."""
    heights, edges = np.histogram(minutes, min(80, int(2 * minutes.size**0.5)), density=True)
    middles, colour = (edges[1:] + edges[:-1]) / 2, translucent(GREY, 0.4)
    figure = go.Figure(go.Bar(x=middles, y=heights, name="observed", marker_color=colour))
    figure.update_layout(title=title, xaxis_title="minutes", yaxis_title="density", bargap=0)
    margin = 0.1 * (edges[-1] - edges[0])
    return figure, np.linspace(max(edges[0] - margin, edges[0] / 2), edges[-1], 600)


def _family_figures(minutes: Floats) -> list[go.Figure]:
    densities, x = _histogram(minutes, "Route time and the fitted densities")
    families = fit_families(minutes)
    for colour, (name, family) in zip(PALETTE, families.items(), strict=False):
        densities.add_scatter(x=x, y=family.pdf(x), name=_title(name), line_color=colour)
    levels = (np.arange(count := min(_QQ_POINTS, minutes.size)) + 0.5) / count
    fitted, quantiles = families["gamma"].ppf(levels), go.Figure()
    quantiles.add_scatter(x=fitted, y=np.quantile(minutes, levels), mode="markers", name="observed")
    quantiles.add_scatter(x=fitted, y=fitted, mode="lines", name="a perfect fit", line_color=GREY)
    titles = {"xaxis_title": "Gamma, minutes", "yaxis_title": "observed, minutes"}
    return [densities, quantiles.update_layout(title="Quantiles against the Gamma's", **titles)]


def _mixture_figure(minutes: Floats, mixture: Mixture) -> go.Figure:
    figure, x = _histogram(minutes, "The mixture that BIC prefers")
    settings = map(np.array, (mixture.weights, mixture.shapes, mixture.mean_minutes))
    parts = np.exp(component_log_densities(x, *settings))
    for colour, part, mean in zip(PALETTE, parts, mixture.mean_minutes, strict=False):
        figure.add_scatter(x=x, y=part, name=f"mean {mean:.1f} min", line_color=colour)
    style = {"color": PALETTE[-1], "dash": "dot"}
    return figure.add_scatter(x=x, y=parts.sum(axis=0), name="sum", line=style)


def _segment_figures(seen: Observations, static: StaticAnalysis) -> list[go.Figure]:
    shapes = {name: segment.shape for name, segment in static.segments.items()}
    overview = go.Figure(go.Scatter(x=list(shapes), y=list(shapes.values()), mode="markers"))
    overview.update_xaxes(type="category", title="detector, in travel order")
    overview.update_yaxes(type="log", title="shape", tickformat="~g")
    name = min(shapes, key=shapes.__getitem__)
    y = seen.minutes[:, seen.corridor.detector_ids.index(name)]
    y = y[~np.isnan(y)]
    widest, x = _histogram(y, f"The most variable segment, {name}")
    gamma = stats.gamma.pdf(x, shapes[name], scale=y.mean() / shapes[name])
    widest.add_scatter(x=x, y=gamma, name="Gamma", line_color=PALETTE[0])
    widest.add_scatter(x=x, y=stats.norm.pdf(x, y.mean(), y.std()), name="Normal")
    return [overview.update_layout(title="Gamma shape by segment"), widest]
