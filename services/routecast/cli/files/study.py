"""What `fit` and `posterior` share: the choice of periods, and a progress bar."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from routecast.cli.inputs import read_with_progress
from routecast.cli.preparation import covariates_from
from routecast.cli.rejects import RejectSummary
from routecast.config import Config, Corridor
from routecast.feeds.options import FeedOptions

if TYPE_CHECKING:
    from routecast.inference import Observations

_PANEL = "Which periods"

WeekdaysOption = Annotated[
    str | None,
    typer.Option(metavar="DAYS", help="Such as wed, mon-fri or sat,sun.", rich_help_panel=_PANEL),
]
HoursOption = Annotated[
    str | None,
    typer.Option(
        metavar="FROM-TO", help="14-21 is from 14:00 up to 21:00, local.", rich_help_panel=_PANEL
    ),
]
CompleteOption = Annotated[
    bool,
    typer.Option(
        "--complete-periods",
        help="The paper's rule: drop a period that lacks any detector.",
        rich_help_panel=_PANEL,
    ),
]
NoGapsOption = Annotated[
    bool,
    typer.Option(
        "--no-gaps",
        help="The paper's rule: a gap of any length counts as one step.",
        rich_help_panel=_PANEL,
    ),
]
RouteOption = Annotated[
    str | None, typer.Option("--route", help="The route to score. By default, the longest.")
]
ReportOption = Annotated[
    Path | None, typer.Option("--report", metavar="FILE.html", help="Also write a page of charts.")
]


def with_rules(corridor: Corridor, complete_periods: bool, no_gaps: bool) -> Corridor:
    rules = {
        "complete_periods_only": complete_periods or corridor.model.complete_periods_only,
        "discount_gaps": corridor.model.discount_gaps and not no_gaps,
    }
    return corridor.model_copy(update={"model": corridor.model.model_copy(update=rules)})


def observations(
    files: list[Path],
    feed: FeedOptions,
    config: Config,
    corridor: Corridor,
    covariates: list[Path] | None,
    weekdays: str | None,
    hours: str | None,
) -> "Observations":
    from routecast.evaluation.walk import only_for
    from routecast.inference.inputs.observations import from_history
    from routecast.inference.inputs.week import parse_hours, parse_weekdays
    from routecast.offline import history

    for text, parse in ((weekdays, parse_weekdays), (hours, parse_hours)):
        if text is not None:
            parse(text)  # a slip shows before the files are read
    values, rejected = covariates_from(covariates, feed, config), RejectSummary()
    alone = Config(corridors=(corridor,))
    batches = only_for(alone, config, read_with_progress(files, feed, config))
    try:
        periods = history(corridor, batches, values, rejected.add)
    finally:
        rejected.show()
    return from_history(corridor, periods).select(weekdays=weekdays, hours=hours)
