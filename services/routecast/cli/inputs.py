"""The FILE argument and the reader's flags, shared by every command that reads a feed."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any, Literal

import typer
from rich.console import Console
from rich.progress import Progress

from routecast.config import Config
from routecast.errors import ConfigError
from routecast.feeds.options import FeedOptions
from routecast.readings import Batch

FilesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Feed files, tables or folders of them."),
]
_ROLES = ("time", "date", "end", "detector", "lane", "speed", "volume", "occupancy", "interval")


def _flag(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Reading files", **more)


EncodingOption = Annotated[str | None, _flag("Of text that is not Unicode, such as cp1250.")]
DecimalOption = Annotated[
    Literal["point", "comma"] | None, _flag("The decimal mark, where 1,234 leaves doubt.")
]
SheetOption = Annotated[str | None, _flag("Read only this sheet of a workbook.")]


def _feed_options(
    timezone: Annotated[
        str | None, _flag("Of times without an offset. Default: the corridor's.")
    ] = None,
    unit: Annotated[str | None, _flag("Of a table's speeds: mph, km/h or m/s.")] = None,
    day_first: Annotated[
        bool | None, _flag("How to read 03/04/2025.", "--day-first/--month-first")
    ] = None,
    column: Annotated[
        list[str] | None,
        _flag(f"Names a column. Roles: {', '.join(_ROLES)}.", metavar="ROLE=NAME"),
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
        bool, _flag("Keep PeMS rows that are 0% observed.", "--keep-imputed")
    ] = False,
    validated_only: Annotated[
        bool, _flag("Blank Gateway readings that are not validated.", "--validated-only")
    ] = False,
) -> FeedOptions:
    return FeedOptions(
        timezone=timezone,
        unit=unit,
        day_first=day_first,
        columns=column_choices(column, _ROLES),
        sites=sites,
        stamps=stamps,
        interval_seconds=interval_seconds,
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
        keep_imputed=keep_imputed,
        validated_only=validated_only,
    )


def column_choices(given: list[str] | None, roles: Sequence[str]) -> dict[str, str]:
    """The values of --column, by role. A role may also go by its name in a reading message."""
    same = {"timestamp": "time", "detector_id": "detector", "id": "detector", "flow": "volume"}
    choices = {}
    for text in given or ():
        role, _, name = (part.strip() for part in text.partition("="))
        if same.get(role, role) not in roles or not name:
            raise ConfigError(f'--column "{text}" is not ROLE=NAME. Roles: {", ".join(roles)}.')
        choices[same.get(role, role)] = name
    return choices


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
    """`read_files`, with its notes and a progress bar on stderr."""
    from routecast.feeds.source import read_files

    console = Console(stderr=True, markup=False, highlight=False, emoji=False, soft_wrap=True)
    with Progress(
        console=console, transient=True, redirect_stdout=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task("Reading", total=1.0)
        yield from read_files(
            files,
            feed,
            config=config,
            note=console.print,
            progress=lambda share: bar.update(task, completed=share),
            whole_feed=whole_feed,
            explain=True,
        )
