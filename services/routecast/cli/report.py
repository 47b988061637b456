"""routecast report"""

import sys
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import chain, islice
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Literal

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from routecast.cli.database import open_database
from routecast.cli.options import DATA_DIR, DatabaseOption, DataDirOption, stderr
from routecast.errors import InputError

if TYPE_CHECKING:
    from sqlalchemy import Engine

    from routecast.database.reports import Report, Scope
    from routecast.database.rows import Row

TABLE_ROWS = 2000


def _which(text: str, *names: str, **more: Any) -> Any:
    return typer.Option(*names, help=text, rich_help_panel="Which periods", **more)


def command(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the reports.")] = None,
    route: Annotated[str | None, typer.Option(help="A route's id. Default: all.")] = None,
    first: Annotated[
        str | None, _which("First local day, as 2025-03-01.", "--from", metavar="DATE")
    ] = None,
    last: Annotated[str | None, _which("Last local day, included.", "--to", metavar="DATE")] = None,
    month: Annotated[str | None, _which("In place of --from and --to, as 2025-03.")] = None,
    days: Annotated[str | None, _which("Days of the week, as mon-fri or sat,sun.")] = None,
    hours: Annotated[str | None, _which("Local hours: 6-10 is 06:00 until 10:00.")] = None,
    holidays: Annotated[
        Literal["include", "exclude", "only"], _which("By the corridor file's calendar.")
    ] = "include",
    before: Annotated[
        str | None, _which("For compare, as 2025-03-01..2025-03-14.", metavar="A..B")
    ] = None,
    after: Annotated[str | None, _which("For compare.", metavar="C..D")] = None,
    target: Annotated[
        Literal["snapshot", "trip"], typer.Option(help="Which travel time to report on.")
    ] = "snapshot",
    min_share: Annotated[
        float | None,
        typer.Option(
            help="Count an estimated time if this share of the route was measured; 1 counts none. "
            "Default: 0.5, but 1 for lottr and tttr."
        ),
    ] = None,
    backfilled: Annotated[
        bool, typer.Option("--backfilled", help="Also score the forecasts that backfill made.")
    ] = False,
    as_json: Annotated[bool, typer.Option("--json", help="A JSON list of rows.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="CSV with a header.")] = False,
    html: Annotated[
        Path | None, typer.Option(help="Write a month's page to print. Default: the latest month.")
    ] = None,
    database_url: DatabaseOption = None,
    data_dir: DataDirOption = DATA_DIR,
) -> None:
    """Report on the history in PostgreSQL: reliability, LOTTR, track record and more."""
    from routecast.database.failures import transaction
    from routecast.database.reports import REPORTS, find_report, scope, some_route_ids

    if name is None and html is None:
        for report in REPORTS.values():
            print(f"{report.name:14}{report.description}")
        return
    if as_json and as_csv:
        raise InputError("Pass --json or --csv, not both.")
    if html and (as_json or as_csv or name not in (None, "monthly")):
        raise InputError("--html writes a month's page. Pass it without a name, --json or --csv.")
    report = find_report(name or "summary")
    asked = scope.Scope(
        route,
        *_range(first, last, month),
        target=target,
        min_share=min_share,
        weekdays=scope.parse_weekdays("--days", days),
        hours=scope.parse_hours("--hours", hours),
        holidays=holidays,
        backfilled=backfilled,
        before=scope.parse_days("--before", before),
        after=scope.parse_days("--after", after),
    )
    with open_database(database_url, data_dir) as engine:
        with transaction(engine) as connection:
            if not some_route_ids(connection):
                raise InputError("The database holds no forecasts yet, so there is no report.")
        if html:
            from routecast.database.reports.month_page import write_month

            stderr.print(f"Wrote {html}: {write_month(engine, html, asked)}.")
        else:
            _print(engine, report, asked, "json" if as_json else "csv" if as_csv else "table")


def _range(
    first: str | None, last: str | None, month: str | None
) -> tuple[date | None, date | None]:
    from routecast.database.reports.scope import month_of, parse_day

    if month is None:
        return parse_day("--from", first), parse_day("--to", last)
    if first or last:
        raise InputError("Pass --month, or --from and --to, not both.")
    try:
        return month_of(date.fromisoformat(f"{month}-01"))
    except ValueError:
        raise InputError(f'--month: "{month}" is not a month, such as 2025-03.') from None


def _print(engine: "Engine", report: "Report[Row]", scope: "Scope", form: str) -> None:
    from contextlib import closing

    from routecast.database.reports.export import csv_chunks
    from routecast.database.reports.notes import notes_on

    with closing(report.run(engine, scope)) as found:
        # Fetched before anything is printed, so that an error leaves stdout empty.
        head = list(islice(found, TABLE_ROWS))
        notes, rows = notes_on(engine, report, scope, head), chain(head, found)
        if form == "json":
            _print_json(rows)
        elif form == "csv":
            sys.stdout.buffer.writelines(csv_chunks(report.row, rows))
        elif head:
            _print_table(rows)
    sys.stdout.flush()
    for note in notes:
        stderr.print("".join(c if c.isprintable() else " " for c in note))


def _print_json(rows: Iterable["Row"]) -> None:
    sys.stdout.buffer.write(b"[")
    for index, row in enumerate(rows):
        sys.stdout.buffer.write(f"{',' if index else ''}\n{row.model_dump_json()}".encode())
    sys.stdout.buffer.write(b"\n]\n")
    sys.stdout.buffer.flush()


def _print_table(rows: Iterator["Row"]) -> None:
    shown = [dict(row) for row in islice(rows, TABLE_ROWS)]
    table = Table(box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False, collapse_padding=True)
    for column in shown[0]:
        words = any(isinstance(row[column], str | date) for row in shown)
        heading = column.replace("_", " " if words else "\n")
        table.add_column(heading, justify="left" if words else "right")
    for row in shown:
        table.add_row(*(Text(_cell(column, value)) for column, value in row.items()))
    # Never squeezed to the terminal's width, which would cut digits off.
    console = Console(width=10_000, highlight=False)
    with console.capture() as captured:
        console.print(table)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()))
    if next(rows, None) is not None:
        stderr.print(f"Only the first {TABLE_ROWS} rows are shown. --csv and --json give them all.")


def _cell(column: str, value: object) -> str:
    match value:
        case None:
            return "-"
        case bool():
            return "yes" if value else "no"
        case float() if any(word in column for word in ("share", "coverage", "ability")):
            return f"{value:.1%}"
        case float():
            return f"{value:.3f}" if column == "crps_minutes" else f"{value:.2f}"
        case datetime():
            return value.isoformat(" ", "seconds").replace("+00:00", "Z")
        case _:
            return "".join(c if c.isprintable() else " " for c in str(value))
