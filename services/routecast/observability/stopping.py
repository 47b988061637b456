"""Turns SIGTERM and Ctrl-C into a request that a service answers between two batches."""

import signal
import threading
from collections.abc import Callable
from types import FrameType

from routecast.observability.probes import Pulse

_LAST_WAIT_SECONDS = 5


def stop_on_signals(*others: int) -> threading.Event:
    """Call from the main thread. The same signal again ends the process at once."""
    stop = threading.Event()

    def request(number: int, frame: FrameType | None) -> None:
        signal.signal(number, signal.SIG_DFL)
        # From another thread: the main one may be inside the event's lock, waiting on it.
        threading.Thread(target=stop.set).start()

    for number in (signal.SIGTERM, signal.SIGINT, *others):
        signal.signal(number, request)
    return stop


def patience(pulse: Pulse, stop: threading.Event) -> Callable[[float], bool]:
    """A `Writer`'s `give_up` for a service: it waits for Kafka, alive, until told to stop."""

    def give_up(waited_seconds: float) -> bool:
        pulse.waiting()
        return stop.is_set() and waited_seconds > _LAST_WAIT_SECONDS

    return give_up
