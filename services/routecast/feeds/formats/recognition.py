"""Tells by its content what a document is, and hands it to that format's reader.

The readers of tables and of XML are imported on use, since most runs need only one kind.
"""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import TYPE_CHECKING, TypeVar

from routecast.feeds.files.documents import Document
from routecast.feeds.files.grid import NESTED
from routecast.feeds.files.text import Text, is_binary
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.intake import Intake, Shared
from routecast.feeds.problems import AmbiguousError, OtherContentError, listed, quoted
from routecast.feeds.sites import Sites

if TYPE_CHECKING:
    from routecast.feeds.files.grid import Table
    from routecast.feeds.files.xml_stream import Opening
    from routecast.feeds.formats.xml_formats import XmlFormat

T = TypeVar("T")


def read_document(document: Document, shared: Shared, new_intake: Callable[[str], Intake]) -> None:
    """Raises OtherContentError if it holds no readings."""
    text = Text(document, shared.options.encoding, partial(shared.notes.assume, document.name))
    if shared.options.encoding and text.is_by_flag():
        shared.used.add("encoding")
    if found := _xml(text):
        if found[0].read is None:
            raise OtherContentError(
                f"{document.name}: lists detectors, not readings. It goes with --sites, "
                "or to `routecast init`."
            )
        found[0].read(text, found[1], new_intake(document.name))
        return
    for _ in each_table(text, shared, lambda table: _read_table(table, new_intake(table.name))):
        pass


def read_sites(
    document: Document,
    options: FeedOptions,
    columns: Mapping[str, str],
    wanted: Callable[[str], bool] = lambda site_id: True,
    only_lists: bool = False,
    assume: Callable[[str], None] = lambda what: None,
) -> Sites:
    """Raises OtherContentError if it lists no detectors, or, with `only_lists`, has readings."""
    text = Text(document, options.encoding, assume)
    if found := _xml(text):
        if found[0].read_sites is None or (only_lists and found[0].read):
            raise OtherContentError(f"{document.name}: has readings, not a list of detectors.")
        if options.where or columns:
            assume("is not a table, so --where and --column had no effect")
        return found[0].read_sites(text, found[1], wanted)
    from routecast.feeds.corridors.site_lists import read_detectors

    read = partial(
        read_detectors, options=options, chosen=columns, only_lists=only_lists, assume=assume
    )
    return next(each_table(text, Shared(options), read, go_deeper=not only_lists))


def each_table(
    text: Text, shared: Shared, read: "Callable[[Table], T]", go_deeper: bool = True
) -> "Iterator[T]":
    """Of a workbook, the sheets that hold something else are passed over, unless all do."""
    from routecast.feeds.files.containers import tables_in
    from routecast.feeds.formats.pems_web import is_description

    others: list[OtherContentError] = []
    found = False
    for table in tables_in(text, shared.options.sheet):
        if is_description(table):
            continue
        shared.used.update(["sheet"] * table.is_sheet)
        try:
            yield _outermost(table, shared, read, go_deeper)
            found = True
        except OtherContentError as error:
            others += [error] * bool(table.head)
    if not found:
        raise others[0] if others else OtherContentError(f"{text.document.name}: it is empty.")
    for other in others:
        shared.notes.passed_over(str(other))


def _outermost(table: "Table", shared: Shared, read: "Callable[[Table], T]", go_deeper: bool) -> T:
    """Of nested records, the outermost that can be read. Else the error that names most fields."""

    def tables() -> "Iterator[Table]":
        yield table
        yield from table.deeper() if go_deeper else ()

    errors: dict[int, OtherContentError] = {}
    for each in tables():
        try:
            result = read(each)
        except OtherContentError as error:
            shared.notes.forget(each.name)
            names, *rows = [line.cells for line in each.head] or [[]]
            nested = sum(cell in NESTED for row in rows[:1] for cell in row)
            errors.setdefault(len(names) - nested, error)
            continue
        if each.twins:
            raise AmbiguousError(
                f"{each.name}: there are such records in {listed(each.twins)} too. "
                f"Choose one list, as with --sheet {quoted(each.title)}."
            )
        return result
    raise errors[max(errors)]


def _read_table(table: "Table", intake: Intake) -> None:
    from routecast.feeds.formats import national_highways, nyc, pems, portal, ritis
    from routecast.feeds.tables.header import find_header, or_numbered
    from routecast.feeds.tables.identity import with_joined_ids
    from routecast.feeds.tables.layout import find_layout
    from routecast.feeds.tables.names import READING_NAMES
    from routecast.feeds.tables.readings import read_table
    from routecast.feeds.tables.where import narrowed

    formats = (
        pems.with_header,
        portal.with_header,
        ritis.probe_export,
        ritis.detector_export,
        national_highways.with_header,
        nyc.with_header,
    )
    intake.interval_from = lambda step: step
    layout = pems.without_header(table, intake)
    if layout is None:
        header = or_numbered(find_header(table, READING_NAMES, intake.options.columns))
        header = with_joined_ids(narrowed(header, intake.options.where))
        for recognise in formats:
            layout = layout or recognise(header, intake)
        layout = layout or find_layout(header, intake)
    intake.use("where")
    read_table(layout, intake)


def _xml(text: Text) -> "tuple[XmlFormat, Opening] | None":
    if is_binary(text.document.head()) or not text.head().startswith(b"<"):
        return None
    from routecast.feeds.formats.xml_formats import xml_format

    return xml_format(text)
