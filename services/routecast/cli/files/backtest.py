"""routecast backtest"""

from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from rich.console import Console

from routecast.cli.inputs import FilesArgument, columns_with_progress, with_feed_options
from routecast.cli.options import ConfigOption, CovariatesOption, ParallelOption, stderr
from routecast.cli.preparation import covariates_from
from routecast.cli.rejects import RejectSummary
from routecast.cli.results import check_writable, print_json, print_table
from routecast.config import load_config
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from routecast.evaluation.backtest import RouteResult


@with_feed_options
def command(
    files: FilesArgument,
    config: ConfigOption,
    feed: FeedOptions,
    corridor: Annotated[str | None, typer.Option(help="Only this corridor's routes.")] = None,
    route: Annotated[str | None, typer.Option(help="Only this route.")] = None,
    score_from: Annotated[
        datetime | None,
        typer.Option(
            formats=["%Y-%m-%d"],
            metavar="YYYY-MM-DD",
            help="The first day to score. By default the last 40% of the days are scored.",
        ),
    ] = None,
    particle: Annotated[
        bool, typer.Option("--particle", help="Score the particle forecaster too.")
    ] = False,
    covariates: CovariatesOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print every score as JSON.")] = False,
    report: Annotated[
        Path | None, typer.Option(metavar="FILE.html", help="Also write a page with charts.")
    ] = None,
    workers: ParallelOption = None,
) -> None:
    """Score the forecasters and their rivals on past readings."""
    from routecast.evaluation import backtest, runner, walk
    from routecast.offline.pool import workers_for

    whole = load_config(config)
    chosen = walk.select(whole, corridor, route)
    check_writable("--report", report, [*files, config, *(covariates or [])])
    rejected = RejectSummary()
    results, skipped = runner.backtest_routes(
        whole,
        chosen,
        lambda: columns_with_progress(files, feed, whole),
        covariates=covariates_from(covariates, feed, whole),
        particle=particle,
        score_from=score_from.date() if score_from else None,
        on_reject=rejected.add,
        workers=workers or workers_for(files, chosen.corridors),
    )
    rejected.show()
    causes = [f'Route "{name}" cannot be scored: {cause}' for name, cause in skipped.items()]
    if not results:
        raise InputError(f"{files[0]}: " + "\n".join(causes))
    for cause in causes:
        stderr.print(cause)

    if report:  # first, since a reader such as `head` may close stdout
        from routecast.evaluation.report import write_report

        write_report(report, results, skipped)
        stderr.print(f"Wrote {report}")
    if as_json:
        print_json(backtest.as_json(results, skipped))
    else:
        _print_tables(results)


def _print_tables(results: "list[RouteResult]") -> None:
    from routecast.evaluation import tables
    from routecast.evaluation.verdict import verdict

    console = Console(markup=False, emoji=False, highlight=False)
    for result in results:
        console.print(f"Route {result.record.route.id}", style="bold")
        console.print(*verdict(result), *result.notes, "", sep="\n", soft_wrap=True)
    for result in results:
        if len(results) > 1:
            console.print(f"Scores of route {result.record.route.id}", style="bold")
        console.print(tables.summary(result))
        if result.trips:
            console.print(f"\n{tables.TRIPS_HEADING}", style="bold")
            print_table(console, tables.trips_table(result))
        for horizon in result.horizons:
            console.print(f"\n{tables.horizon_heading(horizon)}", style="bold")
            print_table(console, tables.methods_table(horizon))
        console.print(
            "\nSnapshots by congestion and time of day: CRPS ratio (90% coverage)", style="bold"
        )
        for forecaster in result.record.published:
            print_table(console, tables.subsets_table(result, forecaster))
            console.print()
    console.print(tables.KEY)
