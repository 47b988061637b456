"""routecast report"""

import codecs
import csv
import sys
from collections.abc import Iterable, Iterator
from datetime import date, datetime
from itertools import chain, islice
from typing import TYPE_CHECKING, Annotated

import typer
from rich import box
from rich.console import Console
from rich.table import Table
from rich.text import Text

from routecast.cli.database import open_database
from routecast.cli.options import DATA_DIR, DatabaseOption, DataDirOption, stderr
from routecast.errors import InputError

if TYPE_CHECKING:
    from routecast.database.rows import Row

TABLE_ROWS = 2000


def command(
    name: Annotated[str | None, typer.Argument(help="Leave it out to list the reports.")] = None,
    route: Annotated[str | None, typer.Option(help="A route's id. Default: all.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", metavar="DATE", help="First local day, as 2025-03-01.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", metavar="DATE", help="Last local day, included.")
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="A JSON list of rows.")] = False,
    as_csv: Annotated[bool, typer.Option("--csv", help="CSV with a header.")] = False,
    database_url: DatabaseOption = None,
    data_dir: DataDirOption = DATA_DIR,
) -> None:
    """Report on the history in PostgreSQL: reliability, LOTTR, track record and more."""
    from contextlib import closing

    from routecast.database.failures import transaction
    from routecast.database.reports import REPORTS, Scope, find_report, some_route_ids

    if name is None:
        for report in REPORTS.values():
            print(f"{report.name:14}{report.description}")
        return
    if as_json and as_csv:
        raise InputError("Pass --json or --csv, not both.")
    report, scope = find_report(name), Scope(route, _day("--from", first), _day("--to", last))
    with open_database(database_url, data_dir) as engine:
        with transaction(engine) as connection:
            if not some_route_ids(connection):
                raise InputError("The database holds no forecasts yet, so there is no report.")
        with closing(report.run(engine, scope)) as found:
            # Fetched before anything is printed, so that an error leaves stdout empty.
            head = list(islice(found, 1))
            if not head:
                stderr.print(f'The report "{name}" has no rows for that route and range.')
            rows = chain(head, found)
            if as_json:
                _print_json(rows)
            elif as_csv:
                _print_csv(list(report.row.model_fields), rows)
            elif head:
                _print_table(rows)


def _day(flag: str, value: str | None) -> date | None:
    try:
        return None if value is None else date.fromisoformat(value)
    except ValueError:
        raise InputError(f'{flag}: "{value}" is not a date, such as 2025-03-01.') from None


def _print_json(rows: Iterable["Row"]) -> None:
    sys.stdout.buffer.write(b"[")
    for index, row in enumerate(rows):
        sys.stdout.buffer.write(f"{',' if index else ''}\n{row.model_dump_json()}".encode())
    sys.stdout.buffer.write(b"\n]\n")
    sys.stdout.buffer.flush()


def _print_csv(columns: list[str], rows: Iterable["Row"]) -> None:
    # With \r\n as the terminator a lone \r in a name is quoted too, and so starts no row.
    writer = csv.writer(codecs.getwriter("utf-8")(sys.stdout.buffer))
    writer.writerow(columns)
    for row in rows:
        writer.writerow(map(_inert, row.model_dump(mode="json").values()))
    sys.stdout.buffer.flush()


def _inert(value: object) -> object:
    """A spreadsheet runs text that starts like a formula, unless an apostrophe comes first."""
    if isinstance(value, str) and value.lstrip().startswith(("=", "+", "-", "@")):
        return f"'{value}"
    if isinstance(value, bool):
        return str(value).lower()
    return value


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
