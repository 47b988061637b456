"""A server or service that this process runs, and the log that says why it failed."""

import json
import os
import re
import shutil
import signal
import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from routecast.errors import RoutecastError
from routecast.local.guarded import Guarded
from routecast.observability.logs import printable

_MAX_LOG_BYTES = 10 * 2**20
_FULL_BELOW_BYTES = 2**20
_NO_SPACE = "No space left on device"
_GRAVE = re.compile(r"\b(PANIC|FATAL|ERROR|error)\b|^routecast: ")


class Child(Guarded):
    """Starts at once. Its output goes to `log`."""

    def __init__(
        self,
        name: str,
        command: Sequence[str | Path],
        log: Path,
        *,
        env: Mapping[str, str] | None = None,
        stop_signal: int = signal.SIGTERM,
        user: str = "",
        cwd: Path | None = None,
    ) -> None:
        self.name, self.log = name, log
        log.parent.mkdir(parents=True, exist_ok=True)
        self._log_read = log.stat().st_size if log.exists() else 0
        super().__init__(command, env=env, stop_signal=stop_signal, user=user, cwd=cwd)

    def start(self) -> None:
        self.trim_log()
        with self.log.open("ab") as output:
            self._log_start = output.tell()
            self._spawn(output)
        self.started_at = time.monotonic()

    def wait_until(self, ready: Callable[[], bool], seconds: float = 120) -> None:
        deadline = time.monotonic() + seconds
        while not ready():
            if not self.running:
                raise self.failure("stopped")
            if self._is_disk_full():
                raise self.failure("cannot start")
            if time.monotonic() > deadline:
                raise self.failure(f"was not ready after {seconds:g} s")
            time.sleep(0.1)

    def failure(self, what: str) -> RoutecastError:
        text = self._logged()
        if self._is_disk_full() or _NO_SPACE in text:
            where = self.log.parent.parent
            return RoutecastError(f"{self.name} {what}: the disk of {where} is full. Make room.")
        lines = text.strip().splitlines()
        said = [line for line in lines if not line.startswith((" ", "\t"))] or ["nothing logged"]
        # A server goes on logging as it shuts down, after the line that says why.
        grave = [line for line in said[-5:] if _GRAVE.search(line)]
        last = (grave or said)[-1].removeprefix("routecast: ")[:500]
        return RoutecastError(f"{self.name} {what}: {last} (see {self.log})")

    def _logged(self) -> str:
        """The end of what it has written since it last started."""
        with self.log.open("rb") as file:
            file.seek(max(self._log_start, file.seek(0, os.SEEK_END) - 4000))
            return file.read().decode(errors="replace")

    def _is_disk_full(self) -> bool:
        return shutil.disk_usage(self.log.parent).free < _FULL_BELOW_BYTES

    def new_warnings(self) -> Iterator[str]:
        """What a routecast service has logged as a warning or worse since the last call."""
        with self.log.open("rb") as file:
            file.seek(self._log_read)
            lines = [line for line in file if line.endswith(b"\n")]
        self._log_read += sum(map(len, lines))
        for line in lines:
            with suppress(ValueError, TypeError, KeyError):  # such as a traceback
                entry = json.loads(line)
                if entry["level"] not in ("debug", "info"):
                    yield printable(entry["message"])

    def trim_log(self) -> None:
        """Keeps the log and one predecessor, so that a year of running fills no disk."""
        if self.log.exists() and self.log.stat().st_size > _MAX_LOG_BYTES:
            self.log.with_suffix(".log.1").write_bytes(self.log.read_bytes())
            os.truncate(self.log, 0)
            self._log_read = self._log_start = 0
