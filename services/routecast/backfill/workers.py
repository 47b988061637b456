"""Runs a backfill's jobs on all cores. The workers stop when their parent does, however it ends."""

import multiprocessing
import os
import shutil
import signal
import threading
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, ProcessPoolExecutor, wait
from concurrent.futures.process import BrokenProcessPool
from pathlib import Path
from typing import Any, Self, TypeVar

from sqlalchemy import Engine

from routecast.database.connection import connect
from routecast.errors import RoutecastError

T = TypeVar("T")
Job = Callable[[Engine, Callable[[int], None]], T]  # it tells its second argument of periods done

_shared: dict[str, Any] = {}  # within a worker


class Workers:
    """A context manager. `scratch` is removed if the parent is killed."""

    def __init__(self, database_url: str, scratch: Path, count: int) -> None:
        context = multiprocessing.get_context("spawn")  # the readers have started threads
        self._url, self.count = database_url, count
        self._done, self._stopping = context.Value("q", 0), context.Value("b", 0)
        shared = (self._done, self._stopping, scratch)
        self._pool = ProcessPoolExecutor(count, context, _start, shared)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping.value = 1
        self._pool.shutdown(cancel_futures=True)

    def run(self, jobs: Sequence[Job[T]], progress: Callable[[int], None]) -> list[T]:
        """Blocks until all have ended, or one has failed. Jobs must be picklable."""
        self._done.value = 0
        try:
            futures = [self._pool.submit(_run, self._url, job) for job in jobs]
            while True:
                ended, running = wait(futures, timeout=0.2, return_when=FIRST_EXCEPTION)
                progress(self._done.value)
                for future in ended:
                    future.result()
                if not running:
                    return [future.result() for future in futures]
        except BrokenProcessPool:
            raise RoutecastError(
                "A worker was killed, perhaps for want of memory. Run the backfill again, "
                "with fewer --workers."
            ) from None


def _start(done: Any, stopping: Any, scratch: Path) -> None:
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # Ctrl-C is the parent's to handle
    _shared.update(done=done, stopping=stopping)

    def follow_parent() -> None:
        if parent := multiprocessing.parent_process():
            parent.join()
            shutil.rmtree(scratch, ignore_errors=True)
            os._exit(1)

    threading.Thread(target=follow_parent, daemon=True).start()


def _run(database_url: str, job: Job[T]) -> T:
    def advance(periods: int) -> None:
        if _shared["stopping"].value:
            raise RoutecastError("Stopped.")
        with _shared["done"].get_lock():
            _shared["done"].value += periods

    engine = connect(database_url)
    try:
        return job(engine, advance)
    finally:
        engine.dispose()
