"""A process that cannot outlive this one."""

import os
import signal
import subprocess
import sys
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import IO, Self

_GUARDIAN = Path(__file__).with_name("guardian.py")


class Guarded:
    """Starts at once, under a guardian. It writes where this process does.

    `files` are descriptors that it inherits, under the same numbers.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        *,
        env: Mapping[str, str] | None = None,
        stop_signal: int = signal.SIGTERM,
        user: str = "",
        cwd: Path | None = None,
        files: Sequence[int] = (),
    ) -> None:
        guardian = [sys.executable, "-I", "-S", str(_GUARDIAN), str(int(stop_signal)), user]
        self._command = [*guardian, *map(str, command)]
        self._env, self._cwd = dict(os.environ if env is None else env), cwd
        self._files = files
        self.start()

    def start(self) -> None:
        """Also starts it again, once it has ended."""
        self._spawn(None)

    def _spawn(self, output: IO[bytes] | None) -> None:
        pid_reader, pid_writer = os.pipe()
        self._guardian = subprocess.Popen(
            self._command,
            stdin=subprocess.PIPE,
            stdout=output,
            stderr=output,
            env=self._env | {"ROUTECAST_PID_PIPE": str(pid_writer)},
            cwd=self._cwd,
            pass_fds=[pid_writer, *self._files],
            start_new_session=True,  # Ctrl-C reaches only the parent, which stops all in order
        )
        os.close(pid_writer)
        self.pid = int(os.read(pid_reader, 32) or 0)
        os.close(pid_reader)

    @property
    def running(self) -> bool:
        return self._guardian.poll() is None

    def wait(self) -> int:
        """Its exit status, or 128 plus the signal that ended it."""
        status = self._guardian.wait()
        return status if status >= 0 else 128 - status

    def ask_to_stop(self) -> None:
        if self._guardian.stdin:
            self._guardian.stdin.close()

    def stop(self) -> int:
        self.ask_to_stop()
        return self.wait()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self.stop()
