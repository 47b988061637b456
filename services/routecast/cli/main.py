"""The `routecast` command."""

import atexit
import errno
import gc
import importlib
import os
import signal
import sys
from collections.abc import Collection
from typing import TYPE_CHECKING, Annotated

from routecast.errors import RoutecastError

if TYPE_CHECKING:
    import typer

# Each is a module of this package with a function `command`.
COMMANDS = (
    "demo",
    "run",
    "forecast",
    "init",
    "convert",
    "backtest",
    "fit",
    "posterior",
    "report",
    "backfill",
    "reset",
    "ingest",
    "forecaster",
    "recorder",
    "web",
    "dead-letters",
)
# Imports make many objects and little garbage. Python's own figure is 700.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"routecast {version('routecast')}")
        sys.exit()


def build_app(names: Collection[str] = COMMANDS, listed: Collection[str] = ()) -> "typer.Typer":
    """The commands in `names` can be run. Those only `listed` are shown, and not imported."""
    import typer

    from routecast.cli.help import Command, Group, summary

    app = typer.Typer(
        cls=Group, no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False
    )

    @app.callback()
    def routecast(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Live travel-time reliability: detector speeds in, whole route distributions out."""

    for name in COMMANDS:
        module = f"routecast.cli.{name.replace('-', '_')}"
        if name in names:
            app.command(name, cls=Command)(importlib.import_module(module).command)
        elif name in listed:
            app.command(name, help=summary(module))(lambda: None)
    return app


def _app_for(arguments: list[str]) -> "typer.Typer":
    _show_version(arguments == ["--version"])
    if arguments and arguments[0] in COMMANDS:
        return build_app(arguments[:1])
    return build_app(arguments, listed=COMMANDS)


def main() -> None:
    # The matrices are small, so more threads would only spin, on cores that other workers need.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    atexit.register(gc.freeze)  # spares the last collection, of everything imported
    try:
        # There is nothing to clean up yet, and an import that is interrupted can raise anything.
        handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
        app = _app_for(sys.argv[1:])
        signal.signal(signal.SIGINT, handler)
        app(prog_name="routecast")
    except KeyboardInterrupt:
        sys.exit(130)
    except RoutecastError as error:
        sys.exit(f"routecast: {error}")
    except BrokenPipeError:
        # The reader left, as `head` does. Python would complain again when it flushes at exit.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        sys.exit(141)
    except OSError as error:
        if error.filename is None and error.errno in (errno.ENOSPC, errno.EDQUOT):
            sys.exit(f"routecast: {error.strerror}. Make room on the disk.")
        if error.filename is None:
            raise
        sys.exit(f"routecast: {error.filename}: {error.strerror}.")
