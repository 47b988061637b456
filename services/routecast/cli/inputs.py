"""The FILE argument and the reader's flags, shared by every command that reads a feed."""

import functools
import inspect
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Annotated, Any

import typer
from rich.console import Console
from rich.progress import Progress

from routecast.config import Config
from routecast.feeds.options import FeedOptions
from routecast.readings import Batch

FilesArgument = Annotated[
    list[Path],
    typer.Argument(metavar="FILE...", help="Feed files, tables or folders of them."),
]


def _feed_options(
    timezone: Annotated[str | None, typer.Option(rich_help_panel="Reading files")] = None,
) -> FeedOptions:
    return FeedOptions(timezone=timezone)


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
    files: Sequence[Path], feed: FeedOptions, config: Config | None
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
        )
