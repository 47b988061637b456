"""Files to readings, in time order."""

from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, suppress
from pathlib import Path
from typing import Any

from routecast.config import Config
from routecast.feeds.files.documents import Document, find_documents
from routecast.feeds.formats.recognition import read_sites
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.collection import Collection
from routecast.feeds.ordering.columns import Columns
from routecast.feeds.ordering.intake import Shared
from routecast.feeds.problems import AmbiguousError, OtherContentError
from routecast.feeds.sites import Sites
from routecast.readings import Batch

_READING_SHARE = 0.3  # of the progress; the rest follows the caller through the batches


def read_files(
    paths: Sequence[Path | Document], options: FeedOptions, **how: Any
) -> Iterator[Batch]:
    """`read_columns`, with an object for each reading."""
    for columns in read_columns(paths, options, **how):
        yield columns.batch()


def read_columns(
    paths: Sequence[Path | Document],
    options: FeedOptions,
    *,
    config: Config | None = None,
    note: Callable[[str], None] = lambda text: None,
    progress: Callable[[float], None] = lambda share: None,
    whole_feed: bool = False,
    explain: bool = False,
) -> Iterator[Columns]:
    """Readings come in non-decreasing `start` order across all batches and files.

    Every file is read to its end before the first batch, which is when InputError is raised.
    Of an agency's format, only the config's detectors are kept, unless `whole_feed` is set.
    Without `explain`, `note` hears nothing about a sound table in routecast's own form.
    """
    if not paths:
        return
    shared = Shared(options, config, whole_feed)
    with ExitStack() as exits:
        documents = find_documents(paths, exits)
        if options.sites:
            shared.sites = load_sites(options.sites, shared)
        elif len(documents) > 1:
            documents = [each for each in documents if not _take_as_sites(each, shared, note)]
        _follow(documents, lambda share: progress(_READING_SHARE * share))
        collection = exits.enter_context(closing(Collection(shared)))
        collection.read(documents)
        for line in shared.notes.take(routine_too=explain):
            note(line)
        rest = 1 - _READING_SHARE
        yield from collection.columns(lambda share: progress(_READING_SHARE + rest * share))
        collection.name_silent_detectors()
        for line in shared.notes.take():
            note(line)


def load_sites(path: Path, shared: Shared) -> Sites:
    """What --sites names: a DATEX II site table, an IRIS config, or a table of lanes or links."""
    sites = Sites()
    with ExitStack() as exits:
        for document in find_documents([path], exits):
            sites.include(_sites_in(document, shared))
    if not (sites.station_of or sites.indexes or sites.zones or shared.others):
        raise AmbiguousError(f"--sites {path}: it does not say which lanes make up a station.")
    shared.others.clear()
    return sites


def _sites_in(document: Document, shared: Shared) -> Sites:
    options = FeedOptions(encoding=shared.options.encoding)
    return read_sites(document, options, {}, shared.wants, only_lists=True)


def _take_as_sites(document: Document, shared: Shared, note: Callable[[str], None]) -> bool:
    """A list of detectors among the files does what --sites does."""
    with suppress(OtherContentError, AmbiguousError):
        sites = _sites_in(document, shared)
        shared.others.clear()
        shared.sites.include(sites)
        note(f"{document.name}: taken as the list of detectors (--sites).")
        return True
    return False


def _follow(documents: list[Document], progress: Callable[[float], None]) -> None:
    total, before, furthest = sum(document.size for document in documents) or 1, 0, 0

    def reached(position: int) -> None:
        nonlocal furthest
        if position > furthest:
            furthest = position
            progress(position / total)

    for document in documents:
        document.on_read = lambda position, start=before: reached(start + position)  # type: ignore[misc]
        before += document.size
