"""The `routecast` command."""

import ast
import atexit
import errno
import gc
import importlib
import os
import signal
import sys
from collections.abc import Collection
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from routecast.errors import RoutecastError

if TYPE_CHECKING:
    import typer

# By name, the module of this package that has its function `command`.
COMMANDS = {
    "demo": "demo",
    "run": "run",
    "forecast": "files.forecast",
    "init": "files.init",
    "convert": "files.convert",
    "backtest": "files.backtest",
    "fit": "files.fit",
    "posterior": "files.posterior",
    "report": "report",
    "backfill": "backfill",
    "reset": "topics.reset",
    "ingest": "topics.ingest",
    "forecaster": "forecaster",
    "recorder": "topics.recorder",
    "web": "web",
    "dead-letters": "dead_letters",
}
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
    from typer.core import TyperCommand, TyperGroup

    app = typer.Typer(
        cls=_with_bare_switches(TyperGroup),
        no_args_is_help=True,
        add_completion=False,
        pretty_exceptions_enable=False,
    )

    @app.callback()
    def routecast(
        version: Annotated[
            bool, typer.Option("--version", callback=_show_version, help="Print the version.")
        ] = False,
    ) -> None:
        """Live travel-time reliability: detector speeds in, whole route distributions out."""

    for name, module in COMMANDS.items():
        if name in names:
            command = importlib.import_module(f"routecast.cli.{module}").command
            app.command(name, cls=_with_bare_switches(TyperCommand))(command)
        elif name in listed:
            app.command(name, help=_summary(module))(lambda: None)
    return app


def _with_bare_switches(kind: Any) -> Any:
    """Typer's help would put <bool> after a switch, as though it took a value."""

    class Bare(kind):  # type: ignore[misc]
        def get_params(self, ctx: Any) -> Any:
            parameters = super().get_params(ctx)
            for parameter in parameters:
                if getattr(parameter, "is_flag", False):
                    parameter.metavar = ""
            return parameters

    return Bare


def _summary(module: str) -> str | None:
    """The docstring of a module's `command`, without the wait for what it imports."""
    source = Path(__file__).parent.joinpath(*module.split(".")).with_suffix(".py").read_bytes()
    functions = (each for each in ast.parse(source).body if isinstance(each, ast.FunctionDef))
    return ast.get_docstring(next(each for each in functions if each.name == "command"))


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
