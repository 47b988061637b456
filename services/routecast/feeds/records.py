"""A record of a topic that holds an agency's XML, such as TMDD, in place of JSON readings."""

import re
from contextlib import closing
from dataclasses import replace

from routecast.config import Config
from routecast.errors import InputError
from routecast.feeds.files.documents import in_memory
from routecast.feeds.notes import Notes
from routecast.feeds.options import FeedOptions
from routecast.feeds.ordering.collection import Collection
from routecast.feeds.ordering.intake import Shared
from routecast.feeds.ordering.rows import Names
from routecast.feeds.problems import NoReadingsError
from routecast.readings import Reading, Reason, Reject

_XML = re.compile(rb"(\xef\xbb\xbf)?\s*<")
_NAME = "the record"


def is_xml(value: bytes | None) -> bool:
    return bool(value and value[0] not in b"{[" and _XML.match(value))


class XmlRecords:
    """Reads each record as a file by itself, so a station's lanes must share one."""

    def __init__(self, config: Config) -> None:
        self._shared = Shared(FeedOptions(), config)

    def read(self, offset: int, value: bytes) -> tuple[list[Reading], list[Reject]]:
        """Never raises for its content. Detectors that are on no corridor are left out."""
        shared = replace(self._shared, notes=Notes(), names=Names(), others={}, traits={})
        with closing(Collection(shared)) as collection:
            try:
                collection.read([in_memory(_NAME, value)])
                batches = list(collection.batches(lambda share: None))
            except NoReadingsError:
                batches = list(collection.rejects())
            except InputError as error:
                return [], [Reject(Reason.UNDECODABLE, str(error), offset, value)]
        readings = [reading for batch in batches for reading in batch.readings]
        rejects = [reject for batch in batches for reject in batch.rejects]
        for each in readings:
            each.position = offset
        for reject in rejects:
            reject.position = offset
        return readings, rejects
