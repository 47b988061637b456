"""Reads a corridor file, however an editor saved it."""

import codecs
import gzip
import tomllib
import zlib
from pathlib import Path

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from routecast.config.corridor import Config
from routecast.errors import ConfigError

# UTF-32's little-endian mark starts with UTF-16's, so it is tried first.
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_GZIP_MARK = b"\x1f\x8b"
_SHOWN_ERRORS = 5


def load_config(path: str | Path) -> Config:
    """Raises ConfigError, naming the file and the key."""
    return parse_config(read_config_text(Path(path)), str(path))


def read_config_text(path: Path) -> str:
    try:
        raw = path.read_bytes()
        if raw.startswith(_GZIP_MARK):
            raw = gzip.decompress(raw)
    except (gzip.BadGzipFile, EOFError, zlib.error) as error:
        raise ConfigError(f"{path}: damaged gzip ({error}).") from None
    except OSError as error:
        raise ConfigError(f"{path}: {error.strerror}.") from None
    encoding = next((name for mark, name in _MARKS if raw.startswith(mark)), "utf-8-sig")
    if encoding == "utf-8-sig" and b"\0" in raw[:2]:
        encoding = "utf-16-be" if raw[0] == 0 else "utf-16-le"
    try:
        text = raw.decode(encoding)
    except UnicodeDecodeError:
        text = _decode_ansi(raw, path)
    return text.replace("\r\n", "\n").replace("\r", "\n")


def _decode_ansi(raw: bytes, path: Path) -> str:
    """What Windows editors call "ANSI" in the Americas and western Europe."""
    try:
        return raw.decode("cp1252")
    except UnicodeDecodeError as error:
        line = raw.count(b"\n", 0, error.start) + 1
        raise ConfigError(f"{path}, line {line}: unknown encoding. Save it as UTF-8.") from None


def parse_config(text: str, name: str = "corridor file") -> Config:
    try:
        document = tomllib.loads(text)
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise ConfigError(f"{name}: not valid TOML: {error}.") from None
    version = document.get("version", 1)
    if isinstance(version, int) and version > 1:
        raise ConfigError(f"{name}, version: {version} needs a newer routecast; this one reads 1.")
    try:
        return Config.model_validate(document)
    except ValidationError as error:
        faults = error.errors()
        # A list whose only item is bad is also reported as too short, which misleads.
        faults = [fault for fault in faults if fault["type"] != "too_short"] or faults
        faults.sort(key=lambda fault: fault["type"] != "extra_forbidden")  # often the others' cause
        described = (f"{name}, {_describe(fault)}." for fault in faults[:_SHOWN_ERRORS])
        raise ConfigError("\n".join(described)) from None


def _describe(fault: ErrorDetails) -> str:
    key = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in fault["loc"])
    plain = {"extra_forbidden": "unknown key", "missing": "this key is required"}
    cause = plain.get(fault["type"], fault["msg"].removeprefix("Value error, "))
    return f"{key.lstrip('.')}: {cause}"
