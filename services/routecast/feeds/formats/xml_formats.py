"""Which XML format a document has."""

from collections.abc import Callable
from typing import NamedTuple

from routecast.feeds.files.text import Text
from routecast.feeds.files.xml_stream import Opening, opening
from routecast.feeds.formats import datex, datex_elaborated, datex_sites, gateway, iris, tmdd
from routecast.feeds.ordering.intake import Intake
from routecast.feeds.problems import OtherContentError
from routecast.feeds.sites import Sites

_DATEX = {"d2LogicalModel", "payloadPublication"}


class XmlFormat(NamedTuple):
    marks: frozenset[str]  # any of these among a document's first element names and types
    read: Callable[[Text, Opening, Intake], None] | None = None
    read_sites: Callable[[Text, Opening, Callable[[str], bool]], Sites] | None = None


XML_FORMATS = (
    XmlFormat(datex.MARKS, read=datex.read),
    XmlFormat(datex_elaborated.MARKS, read=datex_elaborated.read),
    XmlFormat(tmdd.DETECTOR_MARKS, read=tmdd.read_detectors),
    XmlFormat(tmdd.LINK_MARKS, read=tmdd.read_links),
    XmlFormat(datex_sites.MARKS, read_sites=datex_sites.read),
    XmlFormat(iris.SAMPLE_MARKS, read=iris.read),
    XmlFormat(iris.CONFIG_MARKS, read_sites=iris.read_config),
    XmlFormat(gateway.MARKS, read=gateway.read, read_sites=gateway.read_sites),
)


def xml_format(text: Text) -> tuple[XmlFormat, Opening] | None:
    """None for XML that may be read as a table. Raises OtherContentError."""
    name = text.document.name
    if text.head()[:14].lower().startswith((b"<!doctype html", b"<html")):
        raise OtherContentError(f"{name}: a web page, not a feed. Is it a login or error page?")
    start = opening(text)
    for known in XML_FORMATS:
        if known.marks & start.names:
            return known, start
    # As a table, its weather, limits or forecasts could pass for measurements.
    if any("datex2.eu" in uri for uri in start.root.nsmap.values()) or _DATEX & start.names:
        raise OtherContentError(
            f"{name}: DATEX II, but not measured data, travel times or a site table."
        )
    return None
