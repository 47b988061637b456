"""routecast backtest"""

import json
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import rich.table
import typer
from rich.console import Console

from routecast.cli.inputs import FilesArgument, read_with_progress, with_feed_options
from routecast.cli.options import ConfigOption, CovariatesOption, stderr
from routecast.cli.preparation import covariates_from
from routecast.cli.rejects import RejectSummary
from routecast.config import load_config
from routecast.errors import ConfigError, InputError
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from routecast.evaluation.backtest import RouteResult
    from routecast.pages import Table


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
) -> None:
    """Score the forecasters and their rivals on past readings."""
    from routecast.evaluation import backtest, runner, walk

    whole = load_config(config)
    chosen = walk.select(whole, corridor, route)
    if report:
        _check_writable(report, [*files, config, *(covariates or [])])
    rejected = RejectSummary()
    results, skipped = runner.backtest_routes(
        whole,
        chosen,
        lambda: read_with_progress(files, feed, whole),
        covariates=covariates_from(covariates, feed, whole),
        particle=particle,
        score_from=score_from.date() if score_from else None,
        on_reject=rejected.add,
    )
    rejected.show()
    causes = [f'Route "{name}" cannot be scored: {cause}' for name, cause in skipped.items()]
    if not results:
        raise InputError(f"{files[0]}: " + "\n".join(causes))
    for cause in causes:
        stderr.print(cause)

    if as_json:
        print(json.dumps(backtest.as_json(results, skipped), indent=2, allow_nan=False))
    else:
        _print_tables(results)
    if report:
        from routecast.evaluation.report import write_report

        write_report(report, results, skipped)
        stderr.print(f"Wrote {report}")


def _check_writable(report: Path, inputs: list[Path]) -> None:
    """Before the work, not after it."""
    if report.is_dir() or not report.parent.is_dir():
        raise ConfigError(f"--report {report}: name a file in a folder that exists.")
    if report.resolve() in {path.resolve() for path in inputs}:
        raise ConfigError(f"--report {report}: that is one of the inputs. Name another file.")


def _print_tables(results: "list[RouteResult]") -> None:
    from routecast.evaluation import tables

    console = Console(markup=False, emoji=False, highlight=False)
    for result in results:
        console.print(f"Route {result.record.route.id}", style="bold")
        console.print(tables.summary(result), *result.notes, sep="\n")
        for horizon in result.horizons:
            console.print(f"\n{tables.horizon_heading(horizon)}", style="bold")
            _print_table(console, tables.methods_table(horizon))
        console.print("\nBy congestion and time of day: CRPS ratio (90% coverage)", style="bold")
        for forecaster in result.record.published:
            _print_table(console, tables.subsets_table(result, forecaster))
            console.print()
    console.print(tables.KEY)


def _print_table(console: Console, table: "Table") -> None:
    drawn = rich.table.Table(box=None, pad_edge=False, collapse_padding=True)
    for place, name in enumerate(table.columns):
        drawn.add_column(name, justify="right" if place else "left")
    for row in table.rows:
        drawn.add_row(*row)
    # At its natural width: to fit a narrow terminal, Rich would cut digits off.
    drawn.width = console.measure(drawn, options=console.options.update_width(1000)).maximum
    console.print(drawn, crop=False)
