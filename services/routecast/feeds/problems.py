"""The input errors that callers tell apart from a damaged file."""

from routecast.errors import InputError


class OtherContentError(InputError):
    """Holds something other than what was asked for. In a folder, such a file is passed over."""


class AmbiguousError(InputError):
    """Cannot be read without a flag, so reading it again will not help."""


class NoReadingsError(InputError):
    """In a known format, but with no usable row."""


def quoted(text: str) -> str:
    """A file's text, short and harmless enough for a one-line message."""
    shown = "".join(letter if letter.isprintable() else "?" for letter in text[:60])
    return f'"{shown}..."' if len(text) > 60 else f'"{shown}"'


def listed(texts: list[str], most: int = 12) -> str:
    more = f" and {len(texts) - most:,} more" if len(texts) > most else ""
    return ", ".join(map(quoted, texts[:most])) + more
