"""routecast fit"""

import shutil
import sys
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from routecast.cli import results
from routecast.cli.files import study
from routecast.cli.inputs import FilesArgument, with_feed_options
from routecast.cli.options import (
    ConfigOption,
    CorridorOption,
    CovariatesOption,
    pick_corridor,
    progress_bar,
    stderr,
)
from routecast.config import parse_config, read_config_text
from routecast.errors import InputError
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from routecast.inference import Observations, StaticAnalysis


class Select(StrEnum):
    crps = "crps"
    ks = "ks"
    likelihood = "likelihood"


@with_feed_options
def command(
    files: FilesArgument,
    config: ConfigOption,
    feed: FeedOptions,
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            metavar="FILE.toml",
            help="Write the fitted corridor file here, not to stdout. May be the --config file.",
        ),
    ] = None,
    select: Annotated[Select, typer.Option(help="What picks alpha and gamma.")] = Select.crps,
    holdout: Annotated[
        float, typer.Option(help="The share of the days, the last ones, kept for scoring.")
    ] = 0.4,
    alpha: Annotated[
        list[float] | None, typer.Option(help="Search only this alpha. May be repeated.")
    ] = None,
    gamma: Annotated[
        list[float] | None, typer.Option(help="Search only this gamma. May be repeated.")
    ] = None,
    corridor: CorridorOption = None,
    route: study.RouteOption = None,
    covariates: CovariatesOption = None,
    weekdays: study.WeekdaysOption = None,
    hours: study.HoursOption = None,
    complete_periods: study.CompleteOption = False,
    no_gaps: study.NoGapsOption = False,
    as_json: Annotated[
        bool, typer.Option("--json", help="Print the estimates and the whole grid as JSON.")
    ] = False,
    report: study.ReportOption = None,
) -> None:
    """Fit the Gamma model to past readings, and write the corridor file with its settings."""
    from routecast.inference import fit, fitted_config, grid
    from routecast.inference.display import documents, fit_tables

    text = read_config_text(config)
    whole = parse_config(text, str(config))
    chosen = study.with_rules(pick_corridor(whole, corridor), complete_periods, no_gaps)
    inputs = [*files, *(covariates or [])]
    results.check_writable("--output", output, inputs)
    results.check_writable("--report", report, [*inputs, config, output])
    seen = study.observations(files, feed, whole, chosen, covariates, weekdays, hours)
    with progress_bar("Searching") as progress:
        found = fit(
            seen,
            criterion=select.value,
            holdout=holdout,
            route=route,
            alphas=alpha or grid.ALPHAS,
            gammas=gamma or grid.GAMMAS,
            progress=progress,
        )
    static = _static(seen, route) if as_json or report else None

    if output:
        _replace(output, fitted_config(text, found))
    if as_json:
        results.print_json(documents.of_fit(found, static))
    else:
        results.print_sections(fit_tables.sections(found, chosen), to_stderr=not output)
        if not output:
            sys.stdout.buffer.write(fitted_config(text, found).encode())
            sys.stdout.buffer.flush()
    for warning in found.warnings:
        stderr.print(f"Warning: {warning}")
    if output and (weekdays or hours):
        stderr.print("The services apply these settings, free flow included, all week and all day.")
    if report:
        from routecast.inference.display.fit_report import write_report

        write_report(report, seen, found, static)
    for path in filter(None, (output, report)):
        stderr.print(f"Wrote {path}")


def _static(seen: "Observations", route: str | None) -> "StaticAnalysis | None":
    from routecast.inference import static_analysis

    try:
        return static_analysis(seen, route=route)
    except InputError as error:
        stderr.print(f"Warning: {error}")
        return None


def _replace(path: Path, text: str) -> None:
    """In one step, since the file may be the user's only copy, and a service may be reading it."""
    if not path.is_file():
        path.write_text(text, encoding="utf-8")
        return
    target = path.resolve()
    draft = target.with_name(f".{target.name}.new")
    try:
        draft.write_text(text, encoding="utf-8")
        shutil.copymode(target, draft)
        draft.replace(target)
    finally:
        draft.unlink(missing_ok=True)
