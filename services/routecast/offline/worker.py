"""A process that holds some corridors' jobs, and its parent's handle on it.

It is a new interpreter: a fork is unsafe beside polars' threads, and multiprocessing's spawn
would run the user's script again. It ends when its connection does, and so with its parent.
"""

import gc
import logging
import os
import pickle
import signal
import subprocess
import sys
import traceback
from collections.abc import Callable
from contextlib import suppress
from multiprocessing.connection import Connection, Pipe
from queue import SimpleQueue
from threading import Thread
from typing import Any

from routecast.errors import RoutecastError
from routecast.feeds.problems import listed
from routecast.offline.jobs import Answer, Call, Jobs, Plan

_PROGRAM = (
    "import gc, sys; gc.disable(); sys.path[:] = sys.argv[2:]; "
    "from routecast.offline.worker import serve; serve(int(sys.argv[1]))"
)


class Worker:
    """Answers come in the order of the calls. `send` does not wait for the work."""

    def __init__(self, plans: dict[int, Plan], is_first: bool) -> None:
        self._connection, theirs = Pipe()
        self._plans, self._is_first = plans, is_first
        with theirs:
            self._process = subprocess.Popen(
                [sys.executable, "-c", _PROGRAM, str(theirs.fileno()), *sys.path],
                stdin=subprocess.DEVNULL,
                stdout=subprocess.DEVNULL,
                pass_fds=[theirs.fileno()],
                start_new_session=True,  # Ctrl-C is for the parent alone
            )

    def begin(self) -> None:
        self._send((self._plans, self._is_first))

    def send(self, calls: list[Call]) -> None:
        self._send(calls)

    def receive(self) -> list[Answer]:
        """Raises what a job raised, or RoutecastError if the process is gone."""
        try:
            answers: list[Answer] | Exception = self._connection.recv()
        except (EOFError, OSError):
            raise RoutecastError(self._why_gone()) from None
        if isinstance(answers, Exception):
            raise answers
        return answers

    def stop(self) -> None:
        self._process.kill()  # it holds nothing that must be saved
        self._process.wait()
        self._connection.close()

    def _send(self, message: object) -> None:
        with suppress(ConnectionError):  # `receive` says why
            self._connection.send(message)

    def _why_gone(self) -> str:
        status, names = self._process.wait(), [plan.corridor.id for plan in self._plans.values()]
        how = f"ended with status {status}"
        if status < 0:
            how = f"was ended by signal {-status} ({signal.strsignal(-status)})"
        return (
            f"The worker for {listed(names, 3)} {how}, so the output is incomplete. "
            "If memory ran out, pass a lower --workers."
        )


def serve(descriptor: int) -> None:
    """Threads do the reading and writing, so neither process can block the other."""
    connection, inbox, outbox = Connection(descriptor), SimpleQueue[bytes](), SimpleQueue[bytes]()
    Thread(target=_pump, args=(connection.recv_bytes, inbox.put), daemon=True).start()
    Thread(target=_pump, args=(outbox.get, connection.send_bytes), daemon=True).start()
    try:
        jobs = _prepared(*pickle.loads(inbox.get()))
        while True:
            outbox.put(pickle.dumps(list(map(jobs.answer, pickle.loads(inbox.get())))))
    except RoutecastError as error:
        outbox.put(pickle.dumps(error))
    except Exception:
        outbox.put(pickle.dumps(RuntimeError(f"A worker failed.\n{traceback.format_exc()}")))
    while True:
        inbox.get()


def _prepared(plans: dict[int, Plan], is_first: bool) -> Jobs:
    """Loads the engine while the parent still reads the files."""
    from routecast.engine.rehearsal import rehearse

    gc.freeze()  # what was imported stays, so the collector need not look at it
    gc.enable()
    # That the engine is being compiled is said once.
    logging.getLogger("routecast.model.compiled").disabled = not is_first
    rehearse(next(iter(plans.values())).corridor)
    return Jobs(plans)


def _pump(take: Callable[[], bytes], give: Callable[[bytes], Any]) -> None:
    try:
        while True:
            give(take())
    finally:
        os._exit(1)
