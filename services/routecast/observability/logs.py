"""Logs on stderr: JSON lines, or plain text in a terminal. Secrets are masked."""

import json
import logging
import os
import re
import sys
import time
from datetime import UTC, datetime

from routecast.errors import ConfigError

_IN_URL = re.compile(r"(?<=://)([^/:@\s]*):[^\s/]*@")
_IN_QUERY = re.compile(r"\b(password|token|key)=[^&\s\"']+", re.IGNORECASE)
_SECRET_VARIABLE = re.compile(r"ROUTECAST_\w*(PASSWORD|TOKEN)$")
_SECRET_OPTION = re.compile(r"""(?:password|secret|\.pem)"?\s*[=:]\s*"?([^",]{4,})""")
_REPEAT_SECONDS = 30
# These narrate each start and rebalance, and repeat themselves throughout an outage.
_QUIETER = {
    "aiokafka": logging.CRITICAL,
    "alembic": logging.WARNING,
    "faust": logging.ERROR,
    "httpcore2": logging.WARNING,
    "httpx": logging.WARNING,
    "httpx2": logging.WARNING,
    "librdkafka": logging.WARNING,
    "mode": logging.ERROR,
    "numba": logging.WARNING,
}


def mask(text: str) -> str:
    """
    >>> mask("cannot open postgresql://ann:s3cret@db/x?password=s3cret")
    'cannot open postgresql://ann:***@db/x?password=***'
    """
    for name, secret in os.environ.items():
        if len(secret) >= 4 and _SECRET_VARIABLE.match(name):
            text = text.replace(secret, "***")
    for secret in _SECRET_OPTION.findall(os.environ.get("ROUTECAST_KAFKA_OPTIONS", "")):
        text = text.replace(secret, "***")
    return _IN_QUERY.sub(r"\1=***", _IN_URL.sub(r"\1:***@", text))


def printable(text: str) -> str:
    r"""One line that a terminal only shows, whatever an id in it holds.

    >>> print(printable("Süd\n\x1b[2J"))
    Süd\n\x1b[2J
    """
    return "".join(each if each.isprintable() else repr(each)[1:-1] for each in text)


class _Lines(logging.Formatter):
    def __init__(self, as_json: bool, worker: int) -> None:
        super().__init__()
        self._as_json = as_json
        self._origin = {"worker": str(worker) if as_json else f"worker-{worker}"} if worker else {}

    def format(self, record: logging.LogRecord) -> str:
        entry = {
            "time": datetime.fromtimestamp(record.created, UTC).isoformat(timespec="milliseconds"),
            "level": record.levelname.lower(),
            **self._origin,
            "logger": record.name,
            "message": mask(record.getMessage()),
        }
        traceback = mask(self.formatException(record.exc_info)) if record.exc_info else ""
        if self._as_json:
            return json.dumps(entry | {"traceback": traceback} if traceback else entry)
        # Indented, so that no line of an exception's text can pass for an entry.
        return "\n  ".join(map(printable, [" ".join(entry.values()), *traceback.splitlines()]))


class _Repeats(logging.Filter):
    """In an outage librdkafka says the same many times a second; once in a while is enough."""

    def __init__(self) -> None:
        super().__init__()
        self._last: dict[str, float] = {}

    def filter(self, record: logging.LogRecord) -> bool:
        if record.name != "librdkafka":
            return True
        facility = record.getMessage().partition(" ")[0]
        if record.created < self._last.get(facility, 0) + _REPEAT_SECONDS:
            return False
        self._last[facility] = record.created
        return True


class Occasional:
    """Warns of trouble that lasts, without saying the same more than twice a minute."""

    def __init__(self, log: logging.Logger) -> None:
        self._log, self._said = log, dict[str, float]()

    def warning(self, template: str, *arguments: object) -> None:
        now = time.monotonic()
        if now >= self._said.get(template, -_REPEAT_SECONDS) + _REPEAT_SECONDS:
            self._said[template] = now
            self._log.warning(template, *arguments)


def configure_logging(worker: int = 0) -> None:
    """Follows ROUTECAST_LOG_FORMAT and ROUTECAST_LOG_LEVEL. A worker's lines carry its number."""
    style = os.environ.get("ROUTECAST_LOG_FORMAT") or ("text" if sys.stderr.isatty() else "json")
    level = (os.environ.get("ROUTECAST_LOG_LEVEL") or "info").upper()
    if style not in ("json", "text"):
        raise ConfigError("ROUTECAST_LOG_FORMAT must be json or text.")
    if level not in logging.getLevelNamesMapping():
        raise ConfigError("ROUTECAST_LOG_LEVEL must be debug, info, warning or error.")
    handler = logging.StreamHandler(sys.stderr)
    handler.setFormatter(_Lines(as_json=style == "json", worker=worker))
    handler.addFilter(_Repeats())
    logging.basicConfig(level=level, handlers=[handler], force=True)
    logging.captureWarnings(True)
    for name, floor in _QUIETER.items():
        logging.getLogger(name).setLevel(logging.INFO if level == "DEBUG" else floor)
