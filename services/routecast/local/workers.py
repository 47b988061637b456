"""Several workers of one service, which start, stop and fail together."""

import logging
import mmap
import os
import pickle
import signal
import sys
import tempfile
import threading
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from typing import Any, NamedTuple

from routecast.errors import RoutecastError
from routecast.local.guarded import Guarded

log = logging.getLogger(__name__)

# Not SIGTERM: systemd sends that to every process, and a second one would end a worker unsaved.
STOP_SIGNAL = signal.SIGUSR1
_NOT_YET_WORKING = (128 + STOP_SIGNAL, 128 + signal.SIGTERM)  # it had no handlers yet
_CHECK_SECONDS = 0.2


class Assignment(NamedTuple):
    number: int
    """From 1."""
    port: int | None
    """For its probes, on loopback."""
    work: Any


@contextmanager
def started_workers(
    module: str, work: object, ports: Sequence[int | None]
) -> Iterator[list[Guarded]]:
    """Runs `module` once for each port. It gets `work`, pickled, from `own_assignment`."""
    with ExitStack() as exits:
        workers = []
        with tempfile.TemporaryFile() as file:  # without a name, so that no kill leaves it behind
            pickle.dump(work, file)
            file.flush()
            for number, port in enumerate(ports, 1):
                arguments = map(str, (file.fileno(), number, port or 0))
                command = [sys.executable, "-P", "-m", module, *arguments]
                worker = Guarded(command, stop_signal=STOP_SIGNAL, files=[file.fileno()])
                workers.append(exits.enter_context(worker))
        yield workers


def own_assignment() -> Assignment:
    """Call once, in a worker."""
    descriptor, number, port = map(int, sys.argv[1:])
    # Mapped, since the workers share the file's position.
    with os.fdopen(descriptor, "rb"), mmap.mmap(descriptor, 0, access=mmap.ACCESS_READ) as work:
        return Assignment(number, port or None, pickle.loads(work))


def supervise(workers: Sequence[Guarded], stop: threading.Event) -> None:
    """Blocks until `stop` is set or a worker ends, and then until all have ended.

    Raises RoutecastError unless all were told to stop, and did so cleanly.
    """
    log.info("Started workers with the process ids %s.", ", ".join(str(w.pid) for w in workers))
    ended: list[Guarded] = []
    while not ended and not stop.wait(_CHECK_SECONDS):
        ended = [worker for worker in workers if not worker.running]
    for worker in workers:
        worker.ask_to_stop()
    failed = [worker for worker in workers if worker.wait() not in (0, *_NOT_YET_WORKING)]
    if not stop.is_set():
        raise RoutecastError(f"{_how_it_ended(ended[0], workers)}, so all workers were stopped.")
    if failed:
        raise RoutecastError(f"{_how_it_ended(failed[0], workers)} as it was stopping.")


def _how_it_ended(worker: Guarded, workers: Sequence[Guarded]) -> str:
    name, status = f"Worker {workers.index(worker) + 1} of {len(workers)}", worker.wait()
    if status > 128:
        return f"{name} was ended by signal {status - 128} ({signal.strsignal(status - 128)})"
    return f"{name} ended with status {status}"
