"""The one place where bytes become text. Everything after it sees UTF-8."""

import codecs
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import chain

from routecast.errors import InputError
from routecast.feeds.files.documents import Document
from routecast.feeds.limits import MAX_RECORD_BYTES, MB

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (rb"\xff\xfe\0\0|\0\0\xfe\xff", "utf-32"),
    (rb"\xff\xfe|\xfe\xff", "utf-16"),
    (rb"\xef\xbb\xbf", "utf-8"),
    (rb"([^\0]\0){4}", "utf-16-le"),
    (rb"(\0[^\0]){4}", "utf-16-be"),
)
_DECLARED = re.compile(rb"""\s*<\?xml[^>]*encoding=["']([\w-]+)""")
_CODE_PAGES = ["cp1252", "cp1250", "cp1251", "cp932", "gb18030", "cp949", "cp950", "mac_roman"]
_LINES_BYTES = MB


@dataclass(frozen=True, slots=True)
class Text:
    document: Document
    encoding: str | None = None  # the user's; a byte-order mark overrides it
    assume: Callable[[str], None] = lambda what: None

    def blocks(self) -> Iterator[bytes]:
        """UTF-8, without a byte-order mark."""
        blocks = self.document.blocks()
        first = next(blocks, b"")
        marked = next((name for mark, name in _MARKS if re.match(mark, first)), None)
        encoding = marked or self.encoding or _declared(first)
        decoder = codecs.getincrementaldecoder(encoding or "utf-8")()
        for number, block in enumerate(chain([first], blocks, [b""])):
            try:
                try:
                    text = decoder.decode(block, final=not block)
                except UnicodeDecodeError as error:
                    if encoding or not block:
                        raise
                    encoding = _code_page(error.object)
                    self.assume(f"not UTF-8, so read as {encoding} (--encoding)")
                    decoder = codecs.getincrementaldecoder(encoding)()
                    text = decoder.decode(error.object)
            except UnicodeError:
                raise InputError(
                    f"{self.document.name}: cut short, or not {encoding or 'UTF-8'} text. "
                    "Pass --encoding, or save it as UTF-8."
                ) from None
            encoding = encoding or (None if text.isascii() else "utf-8")
            yield (text if number else text.lstrip("\ufeff")).encode(errors="replace")

    def is_by_flag(self) -> bool:
        """Whether the user's encoding applies."""
        start = self.document.head()
        return not is_binary(start) and not any(re.match(mark, start) for mark, _ in _MARKS)

    def lines(self, at_least: int = _LINES_BYTES) -> Iterator[bytes]:
        """Runs of whole lines, each line ended by a bare line feed."""
        held, open_line, blank = bytearray(), 0, 0
        for block in _with_line_feeds(self.blocks()):
            held += block
            end = block.rfind(b"\n") + 1
            open_line = len(block) - end if end else open_line + len(block)
            blank = 0 if block.strip(b' \t\n,;|"') else blank + len(block)
            if max(open_line, blank) > MAX_RECORD_BYTES:
                what = "a line" if open_line >= blank else "a stretch of empty lines"
                raise InputError(
                    f"{self.document.name}: {what} is longer than the limit of "
                    f"{MAX_RECORD_BYTES // MB} MB."
                )
            if end and len(held) >= at_least:
                cut = len(held) - open_line
                yield bytes(held[:cut])
                del held[:cut]
        if held := held.removesuffix(b"\x1a"):  # the end mark of DOS
            yield bytes(held if held.endswith(b"\n") else held + b"\n")

    def head(self) -> bytes:
        """The first text after any white space."""
        for number, block in enumerate(self.blocks()):
            if block.strip() or number > 16:
                return block.lstrip()
        return b""


def is_binary(start: bytes) -> bool:
    if any(re.match(mark, start) for mark, _ in _MARKS):
        return False
    controls = len(re.findall(rb"[\0-\x08\x0e-\x19]", start[:1000]))
    return controls > 10 or start.startswith((b"PK\x03", b"PAR1", b"%PDF"))


def _with_line_feeds(blocks: Iterator[bytes]) -> Iterator[bytes]:
    after_return = False
    for block in blocks:
        rest = block.removeprefix(b"\n") if after_return else block
        after_return = block.endswith(b"\r")
        yield rest.replace(b"\r\n", b"\n").replace(b"\r", b"\n") if b"\r" in rest else rest


def _declared(start: bytes) -> str | None:
    """An XML file's own word, unless it is Unicode: editors change that and leave the word."""
    found = _DECLARED.match(start)
    try:
        name = found[1].decode() if found else "utf-8"
        readable = "<?xml".encode(name) == b"<?xml"
    except (LookupError, ValueError):
        return None
    return name if readable and not name.lower().startswith(("utf", "us-ascii")) else None


def _code_page(block: bytes) -> str:
    """Windows-1252, unless that turns the text into nonsense and another does not."""
    from charset_normalizer import from_bytes

    words = dict.fromkeys(w for w in re.split(rb"[,;\t\r\n]", block) if not w.isascii())
    matches = from_bytes(b" ".join(words)[:4000], cp_isolation=_CODE_PAGES)
    names = [name for match in matches for name in match.could_be_from_charset]
    return "cp1252" if "cp1252" in names or not names else names[0]
