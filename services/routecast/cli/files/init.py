"""routecast init"""

import sys
from contextlib import ExitStack, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from routecast.cli.inputs import DecimalOption, EncodingOption, SheetOption, WhereOption
from routecast.cli.options import stderr
from routecast.config import parse_config
from routecast.errors import ConfigError, InputError
from routecast.feeds.options import FeedOptions, column_choices, conditions
from routecast.feeds.problems import OtherContentError, listed

if TYPE_CHECKING:
    from routecast.feeds.sites import Sites

_ROLES = (
    *("detector", "station", "milepost", "kilometre", "latitude", "longitude", "road"),
    *("direction", "name", "length_miles", "length_km", "length_m", "length_feet", "order"),
)


def command(
    file: Annotated[
        Path,
        typer.Argument(
            metavar="FILE",
            help="A table of detectors, a list from PeMS, a RITIS or NPMRDS export, an IRIS "
            "config, a Gateway report or a DATEX II site table.",
        ),
    ],
    road: Annotated[
        list[str] | None,
        typer.Option(help="Such as I-35W or 101. Repeat it for a road that changes its name."),
    ] = None,
    direction: Annotated[str | None, typer.Option(help="Of travel, such as N or NB.")] = None,
    first: Annotated[
        str | None,
        typer.Option("--from", help="The first detector's id or milepost; id:12 or mp:12 if both."),
    ] = None,
    last: Annotated[str | None, typer.Option("--to", help="The last detector's, likewise.")] = None,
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
    where: WhereOption = None,
    encoding: EncodingOption = None,
    decimal: DecimalOption = None,
    sheet: SheetOption = None,
) -> None:
    """Write a corridor file from an agency's list of detectors."""
    from routecast.feeds.corridors.selection import Choice, select
    from routecast.feeds.corridors.writing import corridor_text, suggested_id

    ids = tuple(filter(None, map(str.strip, (detectors or "").split(","))))
    if ids and (first or last):
        raise ConfigError("Give either --detectors, or --from and --to.")
    options = FeedOptions(
        timezone=timezone,
        columns=column_choices(column, _ROLES),
        where=conditions(where),
        encoding=encoding,
        decimal=decimal,
        sheet=sheet,
    )
    sites, roads = _list_in(file, options), tuple(road or ())
    chosen = select(sites, Choice(roads, direction, first, last, ids), file.name, stderr.print)
    zone = timezone or sites.zones.get(chosen[0].id) or sites.timezone
    if zone is None:
        raise InputError(
            f"{file.name}: names no time zone. Pass --timezone, such as America/Chicago."
        )
    start = chosen[0]
    corridor = corridor or suggested_id(
        start.road or " ".join(roads), start.direction or direction or "", start.id, chosen[-1].id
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


def _list_in(file: Path, options: FeedOptions) -> "Sites":
    """The file itself, or the one list of detectors in an archive or a folder."""
    from routecast.feeds.files.documents import find_documents
    from routecast.feeds.formats.recognition import read_sites

    found, assumed = {}, dict[str, None]()
    with ExitStack() as exits:
        documents = find_documents([file], exits)
        several = len(documents) != 1
        for document in documents:
            with suppress(*[OtherContentError] * several):
                found[document.name] = read_sites(
                    document,
                    options,
                    options.columns,
                    only_lists=several,
                    assume=assumed.setdefault,
                )
    if len(found) != 1:
        has = f"has the lists {listed(list(found))}" if found else "has no list of detectors"
        raise InputError(f"{file}: {has}. Name one list of detectors.")
    name, sites = found.popitem()
    for what in assumed:
        stderr.print(f"{name}: {what}.")
    return sites
