"""routecast init"""

import sys
from contextlib import ExitStack
from pathlib import Path
from typing import Annotated

import typer

from routecast.cli.inputs import DecimalOption, EncodingOption, SheetOption, column_choices
from routecast.cli.options import stderr
from routecast.config import parse_config
from routecast.errors import ConfigError, InputError
from routecast.feeds.options import FeedOptions

_ROLES = (
    *("detector", "station", "milepost", "kilometre", "latitude", "longitude", "road"),
    *("direction", "name", "length_miles", "length_km", "length_m", "length_feet"),
)


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table of detectors, PeMS metadata, an IRIS config, a Gateway report or a "
            "DATEX II site table.",
        ),
    ],
    road: Annotated[str | None, typer.Option(help="Such as I-35W or 101.")] = None,
    direction: Annotated[str | None, typer.Option(help="Of travel, such as N or NB.")] = None,
    first: Annotated[
        str | None, typer.Option("--from", help="The first detector's id, or a milepost.")
    ] = None,
    last: Annotated[
        str | None, typer.Option("--to", help="The last detector's id, or a milepost.")
    ] = None,
    detectors: Annotated[
        str | None, typer.Option(help="Instead of the above: ids in travel order, as A,B,C.")
    ] = None,
    corridor: Annotated[
        str | None, typer.Option(help="The corridor's id. Default: its road, or its two ends.")
    ] = None,
    timezone: Annotated[
        str | None, typer.Option(help="Such as America/Chicago, if the file does not say.")
    ] = None,
    period_minutes: Annotated[float, typer.Option(help="How often to forecast.")] = 5,
    output: Annotated[
        Path | None, typer.Option(help="A new file to write. Default: standard output.")
    ] = None,
    column: Annotated[
        list[str] | None,
        typer.Option(metavar="ROLE=NAME", help=f"Names a column. Roles: {', '.join(_ROLES)}."),
    ] = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Write a corridor file from an agency's list of detectors."""
    from routecast.feeds.corridors.selection import Choice, select
    from routecast.feeds.corridors.writing import corridor_text, suggested_id
    from routecast.feeds.files.documents import find_documents
    from routecast.feeds.formats.recognition import read_sites

    ids = tuple(filter(None, map(str.strip, (detectors or "").split(","))))
    if ids and (first or last):
        raise ConfigError("Give either --detectors, or --from and --to.")
    options = FeedOptions(timezone=timezone, encoding=encoding, decimal=decimal, sheet=sheet)
    with ExitStack() as exits:
        documents = find_documents([file], exits)
        if len(documents) != 1:
            raise InputError(f"{file}: holds {len(documents)} files. Name one list of detectors.")
        assumed: set[str] = set()
        sites = read_sites(
            documents[0], options, column_choices(column, _ROLES), assume=assumed.add
        )
    for what in assumed:
        stderr.print(f"{file.name}: {what}.")
    chosen = select(sites, Choice(road, direction, first, last, ids), file.name, stderr.print)
    zone = timezone or sites.timezone
    if zone is None:
        raise InputError(
            f"{file.name}: names no time zone. Pass --timezone, such as America/Chicago."
        )
    start = chosen[0]
    corridor = corridor or suggested_id(
        start.road or road or "", start.direction or direction or "", start.id, chosen[-1].id
    )
    text = corridor_text(corridor, zone, period_minutes, chosen)
    miles = sum(parse_config(text, f"The corridor from {file.name}").corridors[0].length_miles)
    if output is None:
        sys.stdout.buffer.write(text.encode())
    elif output.exists():
        raise InputError(f"--output {output} exists already. Remove it, or name another file.")
    else:
        output.write_text(text, encoding="utf-8")
    stderr.print(
        f"{corridor}: {len(chosen)} detectors from {start.id} to {chosen[-1].id}, "
        f"{miles:.1f} miles, in {zone}."
    )
