"""The `routecast` command."""

import errno
import importlib
import os
import signal
import sys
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


def _show_version(asked: bool) -> None:
    if asked:
        from importlib.metadata import version

        print(f"routecast {version('routecast')}")
        sys.exit()


def build_app(names: tuple[str, ...] = COMMANDS) -> "typer.Typer":
    import typer

    app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)

    @app.callback()
    def routecast(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Live travel-time reliability: detector speeds in, whole route distributions out."""

    for name in names:
        module = importlib.import_module(f"routecast.cli.{name.replace('-', '_')}")
        app.command(name)(module.command)
    return app


def main() -> None:
    asked = tuple(name for name in sys.argv[1:2] if name in COMMANDS)
    try:
        # There is nothing to clean up yet, and an import that is interrupted can raise anything.
        handler = signal.signal(signal.SIGINT, signal.SIG_DFL)
        app = build_app(asked or COMMANDS)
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
