"""XML as a stream of records, in bounded memory and without entities or outside resources."""

import math
import re
import sys
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import lru_cache
from typing import Any

from lxml import etree

from routecast.errors import InputError
from routecast.feeds.files.text import Text
from routecast.feeds.limits import (
    MAX_RECORD_BYTES,
    MAX_WHOLE_BYTES,
    MAX_WHOLE_XML_VALUES,
    MAX_XML_DEPTH,
    MB,
)
from routecast.feeds.problems import OtherContentError, quoted

Element = etree._Element
_OPENING_ELEMENTS = 200
_NIBBLE_BYTES = 2048


@dataclass(frozen=True, slots=True)
class Opening:
    """The start of a document, by which a format knows its own."""

    root: Element
    names: frozenset[str]  # of the first elements and of their xsi:types, without namespaces


def opening(text: Text) -> Opening:
    parser, elements = _parser(events=("start",)), list[Element]()
    for _ in _fed(text, parser, _NIBBLE_BYTES, lambda: False):
        elements += (element for _, element in parser.read_events())
        if len(elements) >= _OPENING_ELEMENTS:
            break
    types = (e.get("{http://www.w3.org/2001/XMLSchema-instance}type", "") for e in elements)
    names = {*map(local, elements), *(name.rpartition(":")[2] for name in types)}
    return Opening(elements[0], frozenset(names))


def records(text: Text, *names: str) -> Iterator[Element]:
    """Each whole element of these names, in any namespace. It is dropped soon after."""
    parser = _parser(events=("end",), tag=[f"{{*}}{name}" for name in names])
    found: list[Element] = []
    for _ in _fed(text, parser, None, lambda: bool(found)):
        found[:] = (element for _, element in parser.read_events())
        yield from found
        # lxml frees an element at once only if nothing refers to it.
        del found[:-1]
        element = found[0] if found else None
        while element is not None and (parent := element.getparent()) is not None:
            del parent[: parent.index(element)]
            element = parent


def whole(text: Text) -> dict[str, Any]:
    """The root as JSON would have it: attributes and children by name, and its text under ""."""
    parser, opened = _parser(events=("start", "end")), [dict[str, Any]()]
    events: list[tuple[str, Any]] = []
    values = size = 0
    for _ in _fed(text, parser, None, lambda: bool(events)):
        if values > MAX_WHOLE_XML_VALUES or size > MAX_WHOLE_BYTES:
            raise OtherContentError(
                f"{text.document.name}: XML of no known format, past the limit of "
                f"{MAX_WHOLE_XML_VALUES:,} values or {MAX_WHOLE_BYTES // MB} MB of them. Split it."
            )
        events[:] = parser.read_events()
        for event, element in events:
            if event == "start":
                opened.append({key: value for key, value in element.items() if key[0] != "{"})
                values += 1 + len(opened[-1])
                size += sum(map(len, opened[-1].values()))
                continue
            fields, own = opened.pop(), (element.text or "").strip()
            size += len(own)
            value = (fields | {"": own} if own else fields) if fields else own or None
            _add(opened[-1], sys.intern(local(element)), value)
            element.clear()
            while element.getprevious() is not None:
                del element.getparent()[0]
    (root,) = opened[0].values()
    return root if isinstance(root, dict) else {}


def _add(fields: dict[str, Any], name: str, value: Any) -> None:
    if name not in fields:
        fields[name] = value
    elif isinstance(fields[name], list):
        fields[name].append(value)
    else:
        fields[name] = [fields[name], value]


class _Nothing(etree.Resolver):
    """Some parser options load an outside DTD in spite of `load_dtd`, as `collect_ids` does."""

    def resolve(self, url: str | None, public_id: str | None, context: Any) -> Any:
        return self.resolve_string("", context)


def _parser(**what: Any) -> Any:
    parser = etree.XMLPullParser(
        **what,
        encoding="utf-8",
        resolve_entities=False,
        load_dtd=False,
        no_network=True,
        huge_tree=False,
        remove_comments=True,
        remove_pis=True,
        remove_blank_text=True,
    )
    parser.resolvers.add(_Nothing())
    return parser


def _fed(
    text: Text, parser: Any, nibble: int | None, found_record: Callable[[], bool]
) -> Iterator[None]:
    """Pauses after each piece that the parser has taken."""
    name, since_record, started, tail = text.document.name, 0, False, b""
    try:
        for block in text.blocks():
            if b"<!ENTITY" in block or b"<!ENTITY" in tail + block[:8]:
                raise InputError(f"{name}: declares XML entities, which routecast does not expand.")
            tail, since_record = block[-8:], since_record + len(block)
            block = block if started else block.lstrip()
            started = started or bool(block)
            size = nibble or len(block) or 1
            for at in range(0, len(block), size):
                parser.feed(block[at : at + size])
                yield
            if found_record():
                since_record = 0
            elif since_record > MAX_RECORD_BYTES:
                raise InputError(
                    f"{name}: an XML record, or a stretch without one, is longer than the limit "
                    f"of {MAX_RECORD_BYTES // MB} MB."
                )
        parser.close()
        yield
    except etree.XMLSyntaxError as error:
        if "Excessive depth" in error.msg:
            raise InputError(f"{name}: XML nested past the limit of {MAX_XML_DEPTH}.") from None
        cause = re.sub(r"\s+", " ", error.msg)
        raise InputError(f"{name}: cut short, or not well-formed XML: {cause}.") from None


def local(element: Element) -> str:
    return str(element.tag).rpartition("}")[2]


def text_of(element: Element, name: str) -> str:
    """All text inside the first descendant of this name."""
    found = next(element.iterdescendants(f"{{*}}{name}"), None)
    return "" if found is None else "".join(map(str, found.itertext())).strip()


def content(element: Element) -> str:
    return etree.tostring(element, encoding="unicode", with_tail=False)


@lru_cache(4096)
def number(text: str | None) -> float:
    """NaN if there is none. Raises ValueError, with a message, for other text."""
    text = (text or "").strip()
    if text.upper() in ("", "UNKNOWN"):
        return math.nan
    try:
        return float(text.replace("_", "?"))
    except ValueError:
        raise ValueError(f"{quoted(text)} is not a number") from None
