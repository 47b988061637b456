"""The FILE argument and the reader's flags, shared by every command that reads a feed."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer

from routecast.cli.options import progress_bar, stderr
from routecast.config import Config
from routecast.feeds.options import ROLES, FeedOptions, column_choices, conditions
from routecast.readings import Batch

if TYPE_CHECKING:
    from routecast.feeds.ordering.columns import Columns

FilesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE", help="Feed files, tables or folders of them."),
]


def _flag(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading files", **more)


EncodingOption = Annotated[str | None, _flag("Of text that is not Unicode, such as cp1250.")]
DecimalOption = Annotated[
    Literal["point", "comma"] | None, _flag("The decimal mark, where 1,234 leaves doubt.")
]
SheetOption = Annotated[str | None, _flag("Read only this sheet, or this list of nested records.")]
WhereOption = Annotated[
    list[str] | None,
    _flag("Keep only such rows of a table; != leaves them out.", metavar="COLUMN=VALUE"),
]


def _feed_options(
    timezone: Annotated[
        str | None, _flag("Of times without an offset. Default: the corridor's.", metavar="ZONE")
    ] = None,
    unit: Annotated[
        str | None, _flag("Of a table's speeds: mph, km/h or m/s. Of its travel times: s or min.")
    ] = None,
    day_first: Annotated[
        bool | None, _flag("How to read 03/04/2025.", "--day-first/--month-first")
    ] = None,
    column: Annotated[
        list[str] | None,
        _flag(f"Names a column. Roles: {', '.join(ROLES)}.", metavar="ROLE=NAME"),
    ] = None,
    where: WhereOption = None,
    detector: Annotated[str | None, _flag("The id for a file of one site.", metavar="ID")] = None,
    date: Annotated[
        str | None, _flag("Of a table that has only times of day.", metavar="YYYY-MM-DD")
    ] = None,
    wall_clock: Annotated[
        bool, _flag("Times that end in Z are really local.", "--wall-clock")
    ] = False,
    occupancy: Annotated[
        Literal["percent", "fraction"] | None, _flag("Its scale. Default: what fits the values.")
    ] = None,
    flow: Annotated[
        Literal["hourly", "count"] | None,
        _flag("Vehicles an hour, or in the interval. Default: what fits the values."),
    ] = None,
    sites: Annotated[
        Path | None,
        _flag("Says which lanes make a station: a site table, IRIS config or detector table."),
    ] = None,
    stamps: Annotated[
        Literal["start", "end"] | None, _flag("Which end of its interval a table's time marks.")
    ] = None,
    interval_seconds: Annotated[
        float | None, _flag("How long a reading lasts. Default: the file's usual step.")
    ] = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
    keep_imputed: Annotated[
        bool, _flag("Keep rows marked as imputed, such as PeMS's at 0% observed.", "--keep-imputed")
    ] = False,
    validated_only: Annotated[
        bool,
        _flag("Blank the Gateway's unvalidated readings and RITIS's fill-ins.", "--validated-only"),
    ] = False,
) -> FeedOptions:
    return FeedOptions(
        timezone=timezone,
        unit=unit,
        day_first=day_first,
        columns=column_choices(column),
        sites=sites,
        stamps=stamps,
        interval_seconds=interval_seconds,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        keep_imputed=keep_imputed,
        validated_only=validated_only,
        detector=detector,
        where=conditions(where),
        date=date,
        occupancy=occupancy,
        flow=flow,
        wall_clock=wall_clock,
    )


def with_feed_options(command: Callable[..., None]) -> Callable[..., None]:
    """Replaces a command's parameter `feed: FeedOptions` with the flags that make one."""
    flags = inspect.signature(_feed_options).parameters
    own = inspect.signature(command, eval_str=True).parameters
    parameters = [
        parameter.replace(kind=inspect.Parameter.KEYWORD_ONLY)
        for parameter in (*own.values(), *flags.values())
        if parameter.name != "feed"
    ]

    @functools.wraps(command)
    def wrapper(**values: Any) -> None:
        feed = _feed_options(**{name: values.pop(name) for name in flags})
        command(**values, feed=feed)

    wrapper.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
    wrapper.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return wrapper


def read_with_progress(
    files: Sequence[Path], feed: FeedOptions, config: Config | None, whole_feed: bool = False
) -> Iterator[Batch]:
    for columns in columns_with_progress(files, feed, config, whole_feed):
        yield columns.batch()


def columns_with_progress(
    files: Sequence[Path], feed: FeedOptions, config: Config | None, whole_feed: bool = False
) -> "Iterator[Columns]":
    """`read_columns`, with its notes and a progress bar on stderr."""
    from routecast.feeds.source import read_columns

    with progress_bar("Reading") as advance:
        yield from read_columns(
            files,
            feed,
            config=config,
            note=stderr.print,
            progress=advance,
            whole_feed=whole_feed,
            explain=True,
        )
