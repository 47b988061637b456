"""The report's figures."""

import numpy as np
import plotly.graph_objects as go
from plotly.subplots import make_subplots
from scipy import special, stats

from routecast.evaluation.backtest import HorizonResult, RouteResult
from routecast.evaluation.predictions import MEDIAN
from routecast.evaluation.static import correlation
from routecast.evaluation.timeline import Timeline
from routecast.model.arrays import Floats
from routecast.pages import DIVERGING, GREY, PALETTE, SEQUENTIAL

BLUE, VERMILION, GREEN, BLACK = PALETTE[0], PALETTE[1], PALETTE[2], PALETTE[6]
PIT_BINS = 20


def fan_chart(result: RouteResult, horizon: HorizonResult, timeline: Timeline) -> go.Figure:
    record, ahead = result.record, horizon.cases.ahead
    published = record.published[record.corridor.model.forecaster]
    quantiles = published.quantile_minutes[:, record.corridor.horizon_periods.index(ahead)]
    return go.Figure(
        [
            *timeline.band(quantiles[:, 0], quantiles[:, 18], "90% interval", 0.18, ahead),
            *timeline.band(quantiles[:, 4], quantiles[:, 14], "50% interval", 0.35, ahead),
            timeline.line(quantiles[:, MEDIAN], "median", BLUE, ahead),
            timeline.line(record.minutes, "measured", BLACK).update(mode="markers", marker_size=3),
        ],
        layout={
            "title": f"Forecast {horizon.minutes:g} min ahead, and what happened",
            "xaxis": timeline.zoomed_axis(),
            "yaxis": {"title": "minutes", "fixedrange": False},
            "hovermode": "x unified",
            "height": 460,
        },
    )


def pit_charts(pits: dict[str, Floats], minutes: float) -> go.Figure:
    """A histogram of the first method's PIT, beside the CDFs of all."""
    figure = make_subplots(cols=2, horizontal_spacing=0.1)
    first, edges = next(iter(pits)), np.linspace(0, 1, PIT_BINS + 1)
    density = np.histogram(pits[first], edges, density=True)[0]
    centres = (edges[:-1] + edges[1:]) / 2
    figure.add_bar(x=centres, y=density, marker_color=BLUE, name=first, showlegend=False)
    figure.add_hline(1, line={"color": GREY, "dash": "dash", "width": 1}, col=1)

    grid, margin = np.linspace(0, 1, 201), stats.kstwo.ppf(0.95, pits[first].size)
    figure.add_scatter(
        x=[0, 1, 1, 0],
        y=[-margin, 1 - margin, 1 + margin, margin],
        fill="toself",
        fillcolor="#DDE1E6",
        mode="none",
        name="95% KS band",
        row=1,
        col=2,
    )
    dashes = ("solid", "dash", "dot", "dashdot")
    for (method, pit), colour, dash in zip(pits.items(), PALETTE, dashes, strict=False):
        share = np.searchsorted(np.sort(pit), grid, "right") / pit.size
        line = {"color": colour, "dash": dash}
        figure.add_scatter(x=grid, y=share, name=method, line=line, row=1, col=2)
    figure.update_xaxes(title="PIT", range=[0, 1])
    figure.update_yaxes(title=f"density, {first}", col=1)
    figure.update_yaxes(title="share at or below", range=[0, 1], side="right", col=2)
    return figure.update_layout(title=f"PIT histogram and CDF, {minutes:g} min ahead", bargap=0.06)


def reliability_chart(result: RouteResult, timeline: Timeline) -> go.Figure:
    published = result.record.published[result.record.corridor.model.forecaster]
    high, median = published.quantile_minutes[:, 0, 18], published.quantile_minutes[:, 0, MEDIAN]
    series = (
        ("Planning Time Index", high / published.free_flow_minutes, BLUE),
        ("Buffer Index", high / median - 1, VERMILION),
        ("on-time probability", published.on_time_probability[:, 0], GREEN),
    )
    figure = make_subplots(rows=len(series), shared_xaxes=True, vertical_spacing=0.04)
    for row, (name, values, colour) in enumerate(series, start=1):
        figure.add_trace(timeline.line(values, name, colour, ahead=1), row=row, col=1)
        figure.update_yaxes(title=name, row=row)
    figure.update_xaxes(type="date")
    return figure.update_layout(title="Next period's reliability", height=580, showlegend=False)


def environment_chart(result: RouteResult, timeline: Timeline) -> go.Figure:
    published = result.record.published["gamma"]
    low, high = (special.gammaincinv(published.a, level) / published.b for level in (0.05, 0.95))
    return go.Figure(
        [
            *timeline.band(low, high, "90% interval", 0.2, ahead=1),
            timeline.line(published.a / published.b, "mean", BLUE, ahead=1),
        ],
        layout={
            "title": "The corridor's shared environment; higher means faster",
            "xaxis": {"type": "date"},
            "yaxis": {"title": "η"},
        },
    )


def speed_map(result: RouteResult, timeline: Timeline) -> go.Figure:
    record = result.record
    miles = np.array(record.corridor.length_miles[record.corridor.span(record.route)])
    heatmap = go.Heatmap(
        z=timeline.place(60 * miles / record.segment_minutes).T,
        y=np.concatenate([[0], miles.cumsum()]),
        colorscale=SEQUENTIAL,
        colorbar={"title": "mph", "thickness": 12},
        hoverongaps=False,
        hovertemplate="%{x}<br>mile %{y:.1f}: %{z:.0f} mph<extra></extra>",
        **timeline.steps,
    )
    layout = {
        "title": "Speed in time and space; traffic moves up, and blank is not measured",
        "xaxis": {"type": "date", "showgrid": False},
        "yaxis": {"title": "miles from the start", "showgrid": False},
        "height": 440,
    }
    return go.Figure(heatmap, layout)


def correlation_map(result: RouteResult) -> go.Figure:
    ids = result.record.detector_ids
    heatmap = go.Heatmap(
        z=correlation(result.record.segment_minutes[result.split.fitted]).astype(np.float32),
        x=ids,
        y=ids,
        zmin=-1,
        zmax=1,
        colorscale=DIVERGING,
        colorbar={"thickness": 12},
        hovertemplate="%{x} and %{y}: %{z:.2f}<extra></extra>",
    )
    axis = {"type": "category", "showgrid": False, "constrain": "domain"}
    layout = {
        "title": "Correlation of segment times on the fitted days",
        "xaxis": axis,
        "yaxis": axis | {"scaleanchor": "x"},
        "height": 620,
    }
    return go.Figure(heatmap, layout)
