"""routecast posterior"""

from pathlib import Path
from typing import Annotated

import typer

from routecast.cli import options, results
from routecast.cli.files import study
from routecast.cli.inputs import FilesArgument, with_feed_options
from routecast.config import load_config
from routecast.feeds.options import FeedOptions

_CHAINS = "Chains"


@with_feed_options
def command(
    files: FilesArgument,
    config: options.ConfigOption,
    feed: FeedOptions,
    alpha: Annotated[float | None, typer.Option(help="Hold alpha here; else sample it.")] = None,
    gamma: Annotated[float | None, typer.Option(help="Hold gamma here; else sample it.")] = None,
    chains: Annotated[int, typer.Option(rich_help_panel=_CHAINS)] = 4,
    iterations: Annotated[
        int, typer.Option(help="Of each chain, with its burn-in.", rich_help_panel=_CHAINS)
    ] = 10_000,
    burn_in: Annotated[int, typer.Option(rich_help_panel=_CHAINS)] = 2_000,
    thin: Annotated[
        int, typer.Option(help="Keep one draw in this many.", rich_help_panel=_CHAINS)
    ] = 2,
    seed: Annotated[int, typer.Option(rich_help_panel=_CHAINS)] = 0,
    weekdays: study.WeekdaysOption = None,
    hours: study.HoursOption = None,
    complete_periods: study.CompleteOption = False,
    no_gaps: study.NoGapsOption = False,
    covariates: options.CovariatesOption = None,
    corridor: options.CorridorOption = None,
    route: study.RouteOption = None,
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", metavar="FILE.nc", help="Save the draws, for ArviZ."),
    ] = None,
    report: study.ReportOption = None,
    as_json: Annotated[bool, typer.Option("--json", help="Print the summary as JSON.")] = False,
) -> None:
    """Sample the posterior of the segments' rates, the environment, alpha, gamma and beta."""
    from routecast.inference import sample_posterior
    from routecast.inference.display import documents, posterior_tables

    whole = load_config(config)
    chosen = study.with_rules(options.pick_corridor(whole, corridor), complete_periods, no_gaps)
    inputs = [*files, config, *(covariates or [])]
    results.check_writable("--output", output, inputs)
    results.check_writable("--report", report, [*inputs, output])
    seen = study.observations(files, feed, whole, chosen, covariates, weekdays, hours)
    with options.progress_bar("Sampling") as progress:
        found = sample_posterior(
            seen,
            alpha=alpha,
            gamma=gamma,
            route=route,
            chains=chains,
            iterations=iterations,
            burn_in=burn_in,
            thin=thin,
            seed=seed,
            progress=progress,
        )
    if output:
        found.to_netcdf(output)
    if report:
        from routecast.inference.display.posterior_report import write_report

        write_report(report, seen, found)
    if as_json:
        results.print_json(documents.of_posterior(found))
    else:
        results.print_sections(posterior_tables.sections(found))
    for warning in found.warnings:
        options.stderr.print(f"Warning: {warning}")
    for path in filter(None, (output, report)):
        options.stderr.print(f"Wrote {path}")
