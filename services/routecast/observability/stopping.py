"""Turns SIGTERM and Ctrl-C into a request that a service answers between two batches."""

import signal
import threading
from types import FrameType


def stop_on_signals() -> threading.Event:
    """Call from the main thread. A second signal ends the process at once."""
    stop = threading.Event()

    def request(number: int, frame: FrameType | None) -> None:
        signal.signal(number, signal.SIG_DFL)
        # From another thread: the main one may be inside the event's lock, waiting on it.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT):
        signal.signal(number, request)
    return stop
