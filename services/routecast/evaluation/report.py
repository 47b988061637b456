"""The page that `backtest --report` writes."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from pathlib import Path

from routecast.evaluation import figures, tables
from routecast.evaluation.backtest import RouteResult
from routecast.evaluation.timeline import MAX_PERIODS, Timeline
from routecast.evaluation.verdict import verdict
from routecast.pages import Section, Table, write_page


def write_report(path: Path, results: Sequence[RouteResult], skipped: dict[str, str]) -> None:
    sections = []
    for result in results:
        prefix = f"{_name(result)}: " if len(results) > 1 else ""
        sections += [replace(part, heading=prefix + part.heading) for part in _sections(result)]
    if skipped:
        causes = [f'Route "{route}": {cause}' for route, cause in skipped.items()]
        sections.append(Section("Not scored", "\n\n".join(causes)))
    if len(results) == 1:
        write_page(path, f"Backtest of {_name(results[0])}", sections)
    else:
        write_page(path, f"Backtest of {len(results)} routes", [_overview(results), *sections])


def _name(result: RouteResult) -> str:
    return result.record.route.name or result.record.route.id


def _overview(results: Sequence[RouteResult]) -> Section:
    rows = []
    for result in results:
        forecaster = result.record.corridor.model.forecaster
        horizon = result.horizons[0]
        table = tables.methods_table(horizon)
        own = next(row for row in table.rows if row[0] == forecaster)
        rows.append([_name(result), f"{horizon.minutes:g} min", *own])
    return Section("All routes", tables.KEY, Table(("route", "ahead", *table.columns), rows))


def _sections(result: RouteResult) -> Iterator[Section]:
    corridor, horizons = result.record.corridor, result.horizons
    forecaster, timeline = corridor.model.forecaster, Timeline(result)
    charted = horizons[:1] + horizons[1:][-1:]
    about = (
        f"The table gives the {forecaster} forecaster's CRPS on snapshots over that of "
        "persistence (below 1 is better), and in brackets how often its 90% interval held. "
        f"Times are local, in {corridor.timezone}. Drag the slider under a chart to see other days."
    )
    if timeline.shortened:
        about += f" Charts over time show the last {MAX_PERIODS:,} periods."
    yield Section("Verdict", "\n\n".join(verdict(result)))
    if result.trips:
        yield Section(tables.TRIPS_HEADING, table=tables.trips_table(result))
    yield Section(
        "Forecasts",
        "\n\n".join([tables.summary(result), *result.notes, about]),
        tables.subsets_table(result, forecaster),
        [figures.fan_chart(result, horizon, timeline) for horizon in charted],
    )
    for horizon in horizons:
        key = tables.KEY if horizon is horizons[0] else ""
        yield Section(tables.horizon_heading(horizon), key, tables.methods_table(horizon))
    compared = (forecaster, *result.record.published, "persistence")
    yield Section(
        "Calibration",
        "The PIT is the probability that a forecast gave to times up to the one measured. If the "
        "forecasts are calibrated, its histogram is flat and its CDF follows the diagonal. A hump "
        "means intervals too wide, and a U too narrow. The band assumes independent periods, so "
        "it is too strict where the PIT is autocorrelated.",
        figures=[
            figures.pit_charts({name: horizon.pit[name] for name in compared}, horizon.minutes)
            for horizon in charted
        ],
    )
    yield Section(
        "Reliability",
        "The Planning Time Index is the forecast's 95th percentile over free flow. The Buffer "
        "Index is that percentile less the median, over the median.",
        figures=[figures.reliability_chart(result, timeline)],
    )
    yield Section(
        "The road",
        figures=[
            figures.speed_map(result, timeline),
            figures.environment_chart(result, timeline),
            figures.correlation_map(result),
        ],
    )
